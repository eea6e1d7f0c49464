"""Finding the Fermi catalogue files: in the user's folders, or by a checksummed download."""

import os
import time
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from pulsarfit.errors import PulsarfitError
from pulsarfit.files import cache_folder

CATALOGUE = "3PC_Catalog+SEDs_20230803.fits.gz"
CATALOGUE_2PC = "2PC_catalog_v04.fits.gz"
_MIRROR = (
    "https://raw.githubusercontent.com/gammapy/gammapy-data/"
    "fbafe93016c65778594289fc1127ca25a6e7d742/catalogs/fermi/"
)
OFFLINE_TARGET = "'pulsarfit fit simulated' needs no file and no network."
_PAUSES = (0.5, 2.0)


def profile_file(name: str) -> str:
    return f"3PC_auxiliary_20230728/{name}_3PC_data.fits.gz"


def profile_file_2pc(name: str) -> str:
    return f"2PC_auxiliary/PSR{name}_2PC_data.fits.gz"


@cache
def checksums() -> dict[str, str]:
    lines = (files("pulsarfit") / "resources/SHA256SUMS").read_text().splitlines()
    return {name: digest for digest, name in map(str.split, lines)}


def _search_folders() -> list[Path]:
    folders = []
    if own := os.environ.get("PULSARFIT_DATA"):
        folders.append(Path(own).expanduser())
        if not folders[0].is_dir():
            raise PulsarfitError(
                f"PULSARFIT_DATA is {own}, which is no folder; correct or unset it."
            )
    if gammapy := os.environ.get("GAMMAPY_DATA"):
        folders.append(Path(gammapy).expanduser() / "catalogs" / "fermi")
    return folders


def find(name: str) -> Path | None:
    """The user's copy of a file, in gammapy's layout or NASA's. Such copies are taken on trust."""
    unzipped = name.removesuffix(".gz")
    for folder in _search_folders():
        for spelling in (name, unzipped, f"3PC_ProfileData/{Path(unzipped).name}"):
            if (folder / spelling).is_file():
                return folder / spelling
    return None


def locate(name: str) -> Path:
    return find(name) or download(name)


def download(name: str) -> Path:
    """A catalogue file. `PULSARFIT_MIRROR` names another host."""
    url = os.environ.get("PULSARFIT_MIRROR", _MIRROR).rstrip("/") + "/" + quote(name)
    otherwise = f"set PULSARFIT_DATA to a copy of gammapy-data's catalogs/fermi. {OFFLINE_TARGET}"
    return fetched(url, checksums()[name], cache_folder() / "fermi" / name, otherwise)


def fetched(url: str, sha256: str, target: Path, otherwise: str) -> Path:
    """The cached copy, fetched if missing or damaged. `otherwise` is the way to do without."""
    import pooch
    import requests

    pooch.get_logger().setLevel("WARNING")
    fetch = pooch.HTTPDownloader(timeout=20)
    for pause in (*_PAUSES, None):
        try:
            return Path(pooch.retrieve(url, sha256, target.name, target.parent, None, fetch))
        except requests.HTTPError as error:
            assert error.response is not None
            status = error.response.status_code
            fault = f"Cannot download {url}: the server answers {status} {error.response.reason}."
            remedy = (
                "Try again later"
                if status >= 500 or status == 429
                else "Check any mirror that you set"
            )
            pause = pause if remedy.startswith("Try") else None
        except requests.RequestException as error:
            fault, remedy = f"Cannot download {url} ({type(error).__name__}).", "Go online"
        except OSError as error:
            fault = f"Cannot write to the cache, {target.parent}: {error.strerror or error}."
            remedy, pause = "Free some space, point PULSARFIT_CACHE elsewhere", None
        except ValueError:
            fault, remedy = f"{url} failed its checksum and was discarded.", "Try again"
        if pause is None:
            break
        time.sleep(pause)
    raise PulsarfitError(f"{fault} {remedy}, or {otherwise}")
