"""Private modules under the names by which pickles of earlier releases know them."""

import sys

from ._objective import command, templates

sys.modules[f"{__package__}._evaluation.command"] = command
sys.modules[f"{__package__}._evaluation.templates"] = templates
