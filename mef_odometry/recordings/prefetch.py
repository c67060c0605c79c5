"""Decode the next frames while the current one is tracked."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")

_END: Any = object()


def prefetched(items: Iterable[Item], ahead: int = 3) -> Generator[Item, None, None]:
    """The same items, made up to `ahead` early in one other thread. Errors come out in their place."""
    iterator = iter(items)
    with ThreadPoolExecutor(max_workers=1, thread_name_prefix="prefetch") as worker:
        pending = deque(worker.submit(next, iterator, _END) for _ in range(ahead))
        try:
            while (item := pending.popleft().result()) is not _END:
                pending.append(worker.submit(next, iterator, _END))
                yield item
        finally:
            for future in pending:
                future.cancel()
            if isinstance(iterator, Generator):
                worker.submit(iterator.close)  # SQLite lets only the thread that opened a bag close it
