"""The zarr library, which is an extra."""

from types import ModuleType

from homogcli.errors import InputError

_REMEDY = "Install it with: pip install 'homogcli[zarr]'"


def zarr_library() -> ModuleType:
    try:
        import zarr
    except ImportError as error:
        raise InputError(f"Zarr stores need the zarr library. {_REMEDY}") from error
    if int(zarr.__version__.partition(".")[0]) < 3:
        raise InputError(f"Zarr stores need version 3 of the zarr library, not {zarr.__version__}. {_REMEDY}")
    return zarr
