"""Import `bce_ros` from the checkout, together with the messages that colcon generated.

Both are one Python package, so whichever folder came first on the path would hide the other.
scripts/env has its environment load this module at start, as an editable install would.
"""

import os
import sys
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location


class CheckoutFinder:
    """Finds the package in the folders that scripts/env lists in BCE_PACKAGE_PATH."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "bce_ros" or "BCE_PACKAGE_PATH" not in os.environ:
            return None
        folders = os.environ["BCE_PACKAGE_PATH"].split(os.pathsep)
        start = f"{folders[0]}/__init__.py"
        return spec_from_file_location(name, start, submodule_search_locations=folders)


sys.meta_path.insert(0, CheckoutFinder)
