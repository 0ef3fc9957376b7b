"""Which of a life's snapshots are kept, so that its size is bounded whatever its length.

The first and the latest are kept whole. Between them lie buckets that double in width as the
life grows. Charts get the highest level of each bucket; `train` gets its first snapshot, since
peaks alone would bias what it learns.
"""

FIRST = 200
RECENT = 3000
OLDER = 3000
EVERY = 1000  # snapshots between two thinnings, each of which reads all the older ones

Statement = tuple[str, tuple[object, ...]]


def stride(count: int, most: int) -> int:
    """The least power of two that leaves at most `most` of `count`."""
    return 1 << (max(count - 1, 0) // most).bit_length()


def thinning(life: int, snapshot: int) -> list[Statement]:
    end = snapshot - RECENT
    if snapshot % EVERY or (width := stride(end, OLDER)) == 1:
        return []
    older = "life = ?1 AND snapshot >= ?2 AND snapshot < ?3"
    peaks = f"SELECT snapshot, max(coalesce(level_g, 0)) FROM history WHERE {older} GROUP BY snapshot / ?4"
    firsts = f"SELECT min(snapshot) FROM observation WHERE {older} GROUP BY snapshot / ?4"
    # A machine that starts and stops all day has no end of changes of state. Its log has them all.
    changes = f"SELECT max(snapshot) FROM history WHERE {older} AND landmark GROUP BY snapshot / (?4 * 8)"
    deletions = (
        f"DELETE FROM history WHERE {older} "
        f"AND snapshot NOT IN (SELECT snapshot FROM ({peaks}) UNION {changes})",
        f"DELETE FROM observation WHERE {older} AND snapshot NOT IN ({firsts})",
    )
    return [(sql, (life, FIRST, end, width)) for sql in deletions]
