"""The files that an order comes to, their size, and fetching them."""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from fusion_core.downloads.client import Client
from fusion_core.downloads.earthdata import log_in
from fusion_core.downloads.extent import Extent
from fusion_core.downloads.order import Order
from fusion_core.downloads.products import PRODUCTS
from fusion_core.downloads.transfer import Remote, transfer
from fusion_core.downloads.writing import Outcome, write_study
from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress, silent

_SPARE_BYTES = 50_000_000
_RESUME = "What has arrived is kept, and the same download carries on from there."


@dataclass(frozen=True)
class Plan:
    order: Order
    folder: Path
    files: Mapping[str, Sequence[Remote]]
    """By product."""

    def pending(self, *products: str) -> list[Remote]:
        files = (remote for product in products or self.files for remote in self.files[product])
        return [remote for remote in files if not remote.is_in(self.folder)]

    def sizes(self) -> list[str]:
        """A line for each product, and one for the whole."""
        lines = []
        for product, files in self.files.items():
            pending = self.pending(product)
            here = f"; {len(files) - len(pending):,} already here" * (len(pending) < len(files))
            lines.append(
                f"{PRODUCTS[product].title}: {_amount(pending) + here if files else 'nothing found'}"
            )
        free = size_text(shutil.disk_usage(self.folder).free)
        return [*lines, f"In all: {_amount(self.pending())}. The disk has {free} free."]

    def check_space(self) -> None:
        _check_space(self.folder, sum(remote.size for remote in self.pending()))


def make_plan(order: Order, folder: Path, progress: Progress = silent) -> Plan:
    """Fetches nothing but catalogues and station lists."""
    client = Client(progress)
    extent = Extent.of(order.study)
    files = {}
    products = list(dict.fromkeys(order.products.values()))
    with client.session, _holding(folder):
        for done, product in enumerate(products):
            client.task = f"Searching {PRODUCTS[product].title}"
            client.share = done / len(products)
            files[product] = PRODUCTS[product].find(client, extent, folder)
    if not any(files.values()):
        raise SkyfuseError("None of the sources has data for this region and period.")
    return Plan(replace(order, notes=(*order.notes, *client.notes)), folder, files)


def fetch(plan: Plan, progress: Progress = silent) -> Outcome:
    """Download what is not yet here, and write the study."""
    plan.check_space()
    client = Client(progress)
    with client.session, _holding(plan.folder):
        token = log_in(client) if any(remote.needs_login for remote in plan.pending()) else None
        try:
            _fetch_files(plan, client, token)
        except SkyfuseError as error:
            raise SkyfuseError(f"{error} {_RESUME}") from None
        except OSError as error:
            raise SkyfuseError(f"{plan.folder}: cannot be written ({error.strerror}). {_RESUME}") from None
        return write_study(plan.order, plan.folder, plan.files)


def _fetch_files(plan: Plan, client: Client, token: str | None) -> None:
    pending = [(product, remote) for product in plan.files for remote in plan.pending(product)]
    total = sum(remote.size for _, remote in pending) + 1
    done = 0

    def arrived(count: int) -> None:
        client.share = (done + min(count, remote.size)) / total

    for product, remote in pending:
        client.task = f"Downloading {PRODUCTS[product].title}"
        client.share = done / total
        # An estimate may have been too low.
        _check_space(plan.folder, remote.size)
        transfer(client, remote, plan.folder, token if remote.needs_login else None, arrived)
        done += remote.size


@contextmanager
def _holding(folder: Path) -> Iterator[None]:
    """Make the folder, and keep a second download from writing into the same partial files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SkyfuseError(f"{folder}: cannot be made a folder ({error.strerror}).") from None
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SkyfuseError(f"{folder}: another download is writing there.") from None
        except OSError:
            pass  # Some network disks have no locks.
        yield
    finally:
        os.close(handle)


def _check_space(folder: Path, needed: int) -> None:
    if needed and (free := shutil.disk_usage(folder).free) < needed + _SPARE_BYTES:
        raise SkyfuseError(
            f"{folder}: the download needs {size_text(needed + _SPARE_BYTES)}, and the disk has "
            f"{size_text(free)} free. Make room, or choose a shorter period."
        )


def _amount(files: Sequence[Remote]) -> str:
    if not files:
        return "nothing to fetch"
    count = f"{len(files):,} file{'s' * (len(files) > 1)}"
    size = size_text(sum(f.size for f in files))
    return f"{count}, about {size} (an estimate)" if any(f.estimated for f in files) else f"{count}, {size}"


def size_text(count: float) -> str:
    """
    >>> size_text(2_340_000), size_text(999_900)
    ('2.34 MB', '1 MB')
    """
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
