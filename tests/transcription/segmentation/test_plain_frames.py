import numpy as np

from hmmhum import Voice, synthesize_hum
from hmmhum._engine._viterbi import decode
from hmmhum.features._boundary_cues import cue_flow
from hmmhum.features._tracker import PITCH_RANGES
from hmmhum.training._frame_examples import measure
from hmmhum.transcription.segmentation._model import shipped_model
from hmmhum.transcription.segmentation._topology import note_loop


def test_stopping_early_on_plain_frames_leaves_the_path_as_it_was():
    classifier = shipped_model().joint.final
    hum = synthesize_hum([(midi, 0.45) for midi in (55, 55, 62, None, 64, 62, 60, 60)], Voice(vibrato=0.3))
    cues = cue_flow(classifier.inputs).push(measure(hum.samples, PITCH_RANGES["auto"])[0], last=True)
    early, whole = classifier.scores(cues), classifier.scores(cues, plain_margin=np.inf)
    assert 0.3 < np.mean(np.abs(early - whole).max(axis=1) > 1e-4) < 0.95
    assert np.array_equal(decode(note_loop(), early), decode(note_loop(), whole))
