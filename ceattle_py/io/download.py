"""Files from a repository on GitHub, at a pinned commit and checked against their checksums."""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from ceattle_py.errors import InputError

GITHUB = "https://raw.githubusercontent.com"
MIRROR = "CEATTLE_MIRROR"
"""The environment variable whose address takes the place of GitHub's."""
TIMEOUT = 20.0
"""Seconds for which a server may be silent."""
RETRIES = 1


@dataclass(frozen=True)
class Source:
    """One `folder` of a `repository` (owner/name). `files` has the SHA-256 of each file, by its path below that."""

    repository: str
    commit: str
    folder: str
    files: Mapping[str, str]

    def address(self, base: str, name: str) -> str:
        return f"{base}/{quote(str(PurePosixPath(self.repository, self.commit, self.folder, name)))}"


def base_address() -> str:
    mirror = os.environ.get(MIRROR, "").strip()
    if mirror and not re.match(r"https?://[^/\s]", mirror, re.IGNORECASE):
        raise InputError(f"{MIRROR} is not a web address. Begin it with https:// or http://, or unset it.")
    return mirror.rstrip("/") or GITHUB


def download(sources: Sequence[Source], folder: Path, progress: Callable[[str], None] | None = None) -> None:
    """Put the sources' files in a `folder` of scratch, which the caller removes if any of them fails."""
    import pooch

    base = base_address()
    addresses = {name: source.address(base, name) for source in sources for name in source.files}
    checksums = {name: f"sha256:{checksum}" for source in sources for name, checksum in source.files.items()}
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
    with tempfile.TemporaryDirectory(dir=folder) as arrivals, _silenced(pooch.get_logger()):
        store = pooch.Pooch(Path(arrivals), base, checksums, addresses, retry_if_failed=RETRIES)
        for number, (name, address) in enumerate(addresses.items(), start=1):
            if progress:
                progress(f"downloading {number} of {len(addresses)}: {name}")
            with _explained(address):
                arrived = store.fetch(name, downloader=downloader)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(arrived, folder / name)  # Only their owner may read pooch's own files.


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    """pooch would print each address, with any password in it, and the path of the scratch."""
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


@contextmanager
def _explained(address: str) -> Iterator[None]:
    """Turn a failed transfer into a message. The errors of a full or locked disk pass through."""
    from requests import exceptions

    def fault(problem: str, remedy: str) -> InputError:
        without_password = re.sub(r"(?<=://)[^/]*@", "", address)
        return InputError(f"{without_password}: {problem}. Nothing was kept. {remedy}")

    elsewhere = f"check {MIRROR}" if os.environ.get(MIRROR, "").strip() else f"set {MIRROR} to the address of a mirror"
    try:
        yield
    except exceptions.HTTPError as error:
        status = error.response.status_code if error.response is not None else None
        remedy = "The file may have been withdrawn: tell us" if status in (404, 410) else "Try again later"
        raise fault(f"the server answered with HTTP error {status}", f"{remedy}, or {elsewhere}.") from error
    except exceptions.SSLError as error:
        remedy = "If your network inspects traffic, set REQUESTS_CA_BUNDLE to the file of its certificates"
        raise fault("no secure connection could be made", f"{remedy}, or {elsewhere}.") from error
    except (exceptions.ChunkedEncodingError, exceptions.ContentDecodingError) as error:
        raise fault("the transfer broke off", "Try again.") from error
    except (exceptions.ConnectionError, exceptions.Timeout) as error:
        remedy = f"Check your network. Behind a firewall, set HTTPS_PROXY, or {elsewhere}."
        raise fault("the server could not be reached, or stopped answering", remedy) from error
    except exceptions.RequestException as error:
        raise fault(f"the request failed ({type(error).__name__})", f"Try again, or {elsewhere}.") from error
    except ValueError as error:
        if "known hash" not in str(error):  # pooch has no class of error for a wrong checksum.
            raise fault("this is not a usable address", f"Correct {MIRROR} or the proxy's address.") from error
        remedy = (
            f"A proxy or mirror may have sent a login page, or changed its line endings. Try again, or {elsewhere}."
        )
        raise fault("what arrived is not the published file, because its checksum differs", remedy) from error
