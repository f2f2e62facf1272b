"""Reading back what a report holds."""

import base64
import html
import json
import re
import zlib


def unpacked(page, name):
    return zlib.decompress(base64.b64decode(re.search(rf'<script id="{name}".*?>(.*?)</script>', page)[1]))


def data_of(page):
    return json.loads(unpacked(page, "data"))


def words_of(page):
    return html.unescape(page[page.index("<body>") : page.index('<script id="data"')])
