// What the mouse, a finger and the wheel do on the roll and its overview.

import { $, clamp } from "./dom.js";
import { FOOT, RULER } from "./viewport.js";

const STILL = 4; // Pixels that a click may slip.

/**
 * `on` has pick(index, time, event), picked(index, event), point(time), enclose(indices, adding),
 * drag(part, seconds, semitones, done), add(time, midi), bringBack(notes), loop(start, end) and seek(time).
 */
export function watchGestures(roll, on) {
  const [surface, { port }, fingers] = [$("roll"), roll, new Map()];
  let gesture = null; // move(point), and end(point, moved); a point of null means that it was called off.

  const pointOf = ({ clientX, clientY }) => {
    const { left, top } = surface.getBoundingClientRect();
    const [x, y] = [clientX - left, clientY - top];
    return { x, y, time: clamp(port.timeAt(x), 0, roll.view.duration), pitch: port.pitchAt(y) };
  };

  /** The nearest of some notes that is within reach of a point, and which part of it. */
  function hit(notes, { x, y }, reach) {
    let best = null;
    for (const [note, index] of roll.inSight(notes)) {
      const box = roll.box(note);
      const distance = Math.hypot(Math.max(box.x - x, x - box.x - box.width, 0), Math.max(box.y - y, y - box.y - box.height, 0));
      if (distance > reach || distance >= best?.distance) continue;
      const grip = box.far || box.width < 12 ? -Infinity : Math.min(box.width / 4, 7);
      const part = x < box.x + grip ? "onset" : x > box.x + box.width - grip ? "offset" : "body";
      best = { note, index, distance, part, far: box.far };
    }
    return best;
  }

  function dragNotes({ index, part, far, note }, from, event) {
    on.pick(index, far ? note.onset : from.time, event);
    const drag = (to, done) => {
      const seconds = Math.abs(to.x - from.x) > STILL ? (to.x - from.x) / port.perSecond : 0;
      on.drag(part, seconds, part === "body" ? Math.round((from.y - to.y) / port.row) : 0, done);
    };
    return { move: (to) => drag(to, false), end: (to, moved) => (moved ? drag(to ?? from, true) : to && on.picked(index, event)) };
  }

  function dragLoop(from) {
    const span = (to) => [Math.min(from.time, to.time), Math.max(from.time, to.time)];
    return {
      move: (to) => roll.showLoop(span(to)),
      end: (to, moved) => (moved ? on.loop(...span(to ?? from)) : to && on.seek(to.time)),
    };
  }

  function enclose(from, adding, click) {
    const corners = (to) => [Math.min(from.x, to.x), Math.min(from.y, to.y), Math.max(from.x, to.x), Math.max(from.y, to.y)];
    return {
      move(to) {
        const [left, top, right, bottom] = corners(to);
        $("roll-marquee").hidden = false;
        Object.assign($("roll-marquee").style, { left: `${left}px`, top: `${top}px`, width: `${right - left}px`, height: `${bottom - top}px` });
      },
      end(to, moved) {
        $("roll-marquee").hidden = true;
        if (!to || !moved) return to && click();
        const [left, top, right, bottom] = corners(to);
        const within = ({ x, y, width, height }) => x < right && x + width > left && y < bottom && y + height > top;
        return on.enclose(roll.inSight(roll.view.notes).filter(([note]) => within(roll.box(note))).map(([, index]) => index), adding);
      },
    };
  }

  /** One finger moves the roll, and two zoom it. */
  function slide(from, click) {
    const { start, low } = port;
    return {
      move(to) {
        port.moveTo(start - (to.x - from.x) / port.perSecond);
        if (port.zoomedInPitch) port.moveRows(low + Math.round((to.y - from.y) / port.row) - port.low);
        roll.draw();
      },
      end: (to, moved) => to && !moved && click(),
    };
  }

  function pinch() {
    const apart = () => Math.max(Math.abs([...fingers.values()].reduce((a, b) => a.x - b.x)), 20);
    const [span, first, time] = [port.span, apart(), [...fingers.values()].reduce((a, b) => (a.time + b.time) / 2)];
    return {
      move() {
        port.zoomTime(((port.span / span) * apart()) / first, time);
        roll.draw();
      },
      end() {},
    };
  }

  const finish = (to) => {
    const ended = gesture;
    gesture = null;
    ended?.end(to, ended.moved);
  };

  surface.onpointerdown = (event) => {
    if (event.button || !roll.view.editable || fingers.size > 1) return;
    const [from, touch] = [pointOf(event), event.pointerType === "touch"];
    fingers.set(event.pointerId, from);
    surface.setPointerCapture(event.pointerId);
    surface.focus({ preventScroll: true, focusVisible: false });
    finish(null);
    const [note, ghost] = [roll.view.notes, roll.view.ignored.flat()].map((notes) => hit(notes, from, touch ? 12 : 3));
    const click = () => (ghost ? on.bringBack([ghost.note]) : on.point(from.time));
    if (fingers.size > 1) gesture = pinch();
    else if (from.y < RULER) gesture = dragLoop(from);
    else if (note) gesture = { ...dragNotes(note, from, event), holds: true };
    else if (touch && $("several").ariaPressed !== "true") gesture = { ...slide(from, click), holds: port.zoomedInPitch };
    else gesture = { ...enclose(from, touch || event.shiftKey || event.ctrlKey || event.metaKey, click), holds: true };
    gesture.from = from;
  };
  // Unless a finger has taken hold of something, moving it up or down scrolls the page.
  surface.addEventListener("touchmove", (event) => gesture?.holds && event.preventDefault(), { passive: false });
  surface.onpointermove = (event) => {
    const to = pointOf(event);
    if (fingers.has(event.pointerId)) fingers.set(event.pointerId, to);
    if (gesture) {
      gesture.moved ||= Math.hypot(to.x - gesture.from.x, to.y - gesture.from.y) > STILL;
      if (gesture.moved) gesture.move(to);
    } else if (roll.view.editable) {
      const [note, ghost] = [roll.view.notes, roll.view.ignored.flat()].map((notes) => hit(notes, to, 3));
      surface.style.cursor = to.y < RULER ? "col-resize" : note ? (note.part === "body" ? "grab" : "ew-resize") : ghost ? "copy" : "";
      const doubt = note && roll.view.describe(note.note).doubt;
      $("roll-area").title = doubt ? `Has a ${doubt}: listen to it, then correct it or mark it as right` : ghost && !note ? "Left out as not the singer's; click to bring it back" : "";
    }
  };
  surface.onpointerup = surface.onpointercancel = (event) => {
    fingers.delete(event.pointerId);
    finish(event.type === "pointerup" ? pointOf(event) : null);
  };
  surface.ondblclick = (event) => {
    const { y, time, pitch } = pointOf(event);
    if (roll.view.editable && y > RULER && y < port.height - FOOT) on.add(time, Math.round(pitch));
  };

  let rows = 0; // What the wheel has turned short of a whole row.
  surface.addEventListener("wheel", (event) => {
    if (!roll.view.editable) return;
    const [{ time, pitch }, unit] = [pointOf(event), event.deltaMode ? 30 : 1];
    const [across, down] = event.shiftKey ? [(event.deltaX || event.deltaY) * unit, 0] : [event.deltaX * unit, event.deltaY * unit];
    if (event.ctrlKey || event.metaKey) {
      port.zoomTime(Math.exp(-clamp(down, -30, 30) / 100), time);
    } else if (event.altKey) {
      if (down) port.zoomPitch(down < 0 ? 1.1 : 1 / 1.1, pitch);
    } else if (Math.abs(across) > Math.abs(down)) {
      port.moveTo(port.start + across / port.perSecond);
    } else if (port.zoomedInPitch) {
      rows -= down / port.row / 2;
      port.moveRows(Math.trunc(rows));
      rows %= 1;
    } else {
      return;
    }
    event.preventDefault();
    roll.draw();
  }, { passive: false });

  $("overview").onpointerdown = $("overview").onpointermove = (event) => {
    if (event.type === "pointerdown") $("overview").setPointerCapture(event.pointerId);
    if (!$("overview").hasPointerCapture(event.pointerId)) return;
    const { left, width } = $("overview").getBoundingClientRect();
    // With all of a long take in sight there is nowhere to move to, so the overview opens the place instead.
    if (port.span >= port.duration) port.span = Math.min(port.width / 70, port.duration);
    port.moveTo(((event.clientX - left) / width) * port.duration - port.span / 2);
    roll.draw();
  };
}
