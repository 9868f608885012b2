"""A study's `shards` column: those that a file has been given, such as "1/3 3/3"."""

MERGED = "merged"
_MOST_NAMED = 12


def with_shards(*given: str | None) -> str | None:
    return " ".join(sorted({word for text in given for word in (text or "").split()})) or None


def is_one_shard(shards: str | None) -> bool:
    """Whether the file was made by running one shard, and is meant to hold no more."""
    return shards is not None and " " not in shards and shards != MERGED


def absent_shards(shards: str | None) -> str:
    """Those that are not among them, if all were cut alike."""
    pairs = [word.split("/") for word in (shards or "").split() if word != MERGED]
    counts = {int(count) for _, count in pairs}
    if len(counts) != 1:
        return ""
    count = counts.pop()
    absent = sorted(set(range(1, count + 1)) - {int(number) for number, _ in pairs})
    named = ", ".join(f"{number}/{count}" for number in absent[:_MOST_NAMED])
    return named + ", ..." * (len(absent) > _MOST_NAMED)
