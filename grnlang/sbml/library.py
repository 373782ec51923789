"""python-libsbml, or the error that says how to get it."""

from grnlang.errors import GrnError

try:
    import libsbml
except ImportError as error:
    raise GrnError(
        "reading and writing SBML needs the package python-libsbml",
        hint="install grnlang's 'sbml' extra, or run: pip install python-libsbml",
    ) from error

__all__ = ["libsbml"]
