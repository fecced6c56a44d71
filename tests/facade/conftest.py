import pytest

import deecl_fast as de

from .ways import WAYS


@pytest.fixture(params=WAYS, ids=lambda way: way.__name__)
def way(request):
    return request.param


@pytest.fixture(params=de.methods.names())
def method(request):
    return request.param
