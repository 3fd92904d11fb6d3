"""Which names in a folder or an archive belong to the system rather than to the collection."""

# Recycle bins, snapshots and thumbnails of Windows and of network drives.
_SYSTEM = frozenset(
    (
        *("$recycle.bin", "system volume information", "#recycle", "#snapshot", "@recycle", "@recently-snapshot"),
        *("@eadir", "network trash folder", "lost+found"),
    )
)


def is_hidden(name: str) -> bool:
    """Whether a file or folder is to be left out. Only in capitals is RECYCLER Windows XP's bin, and not an album."""
    return name.startswith((".", "__MACOSX")) or name.lower() in _SYSTEM or name == "RECYCLER"
