"""The explorer's page without a browser."""

import html
import re
from types import SimpleNamespace

import pytest

pytest.importorskip("holoviews", reason="the extra `explore` is not installed")

from sweep.plotting.explorer.app import Explorer


def open_page(source, output=None, x=None, y=None):
    return Explorer(source, output, x, y)._page()


def find(page, name):
    """The model that a browser would get."""
    models = [pane.object for pane in page.layout.select(lambda part: hasattr(part, "object"))]
    return next(found for model in models for found in model.select({"name": name}))


def click(page, name, x, y):
    for callback in find(page, name)._event_callbacks["tap"]:
        callback(SimpleNamespace(x=x, y=y))


def text_of(page, name):
    return html.unescape(re.sub("<[^>]*>", " ", find(page, name).text)).replace("\xa0", " ")


def page_at(source, query):
    page = open_page(source)
    page.visit(query)
    return page


def code_in(page, name):
    return html.unescape(re.findall('class="copy">(.*?)</pre>', find(page, name).text, re.S)[0])
