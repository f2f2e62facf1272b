"""Text that is not UTF-8: which Windows code page makes words of its letters."""

import re
from itertools import islice
from pathlib import Path

from paretofish.errors import brief, warn

# For each code page, the letters beyond ASCII of each language, where in a word they can stand.
# The Western page comes first, and wins a tie.
_LANGUAGES = {
    1252: (
        "[äöåæøéüß]|[šž]",  # Nordic and German
        "[âêîôûéèù]|à\\b|(?<=[aeiou])[ëïü]|ç(?=[aou])|œ(?=[uil])",  # French and Dutch
        "[áéíóúüãõâêô]|ñ(?=[aeiouáéíóú])|ç(?=[aouãõ])|\\bà",  # Spanish and Portuguese
        "[àèéìòù]\\b",  # Italian
        "[áéíóúýæöø]|\\bþ|\\Bð",  # Icelandic and Faroese
    ),
    1250: ("[ąćęłńóśźż]", "[áčďéěíňóřšťúůýžľô]", "[áéíóöőúüű]", "[čćđšž]", "[ăâîşţ]"),
    1257: ("[āčēģīķļņšūž]", "[ąčęėįšųūž]", "[äöõüšž]", "[ąćęłńóśźż]"),
    1251: ("(?<![a-z])[\u0430-\u045fґ]{2,}(?![a-z])|\\b[\u0430-\u045f]\\b",),
}
# Signs that are letters in another page count only where no word touches them.
_SIGNS = re.compile(r"[\xa0\xad\u2010-\u203a€°±µ§©®«»·\xd7™№²\xb4]|(?<![^\W\d])(?:m?³|[£½¼¾])(?![^\W\d])")
_FOREIGN_WORD = re.compile(rb"(?<![\w\x80-\xff])\w*+[\x80-\xff][\w\x80-\xff]*")
_SAMPLE_WORDS = 2000
# What "surrogateescape" makes of each byte that is not UTF-8, and that byte's letter in Windows-1252.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def decode_code_page(data: bytes, path: Path) -> str:
    """`data` in the likeliest code page, with a warning unless its words are Western beyond doubt."""
    words = dict.fromkeys(match[0] for match in islice(_FOREIGN_WORD.finditer(data), _SAMPLE_WORDS))
    readings = {page: _decode(b" ".join(words), page) for page in _LANGUAGES}
    likely = [page for page, text in readings.items() if _is_language(text, page)]
    page = likely[0] if likely else 1252
    agreed = page == 1252 and len({readings[other] for other in likely}) == 1
    if not (agreed or _SIGNS.sub("", readings[1252]).isascii()):
        warn(
            f"{path} does not state its encoding. It is read as Windows-{page}, which gives "
            f"{brief(readings[page])}. If those letters are wrong, save the file as UTF-8."
        )
    return _decode(data, page)


def _decode(data: bytes, page: int) -> str:
    if page != 1252:
        return data.decode(f"cp{page}", errors="replace")
    # Byte by byte, since a file edited on two systems holds some letters in each encoding.
    return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def _is_language(text: str, page: int) -> bool:
    words = _SIGNS.sub(" ", text).lower()
    if page == 1251 and not re.search(r"[\u0430-\u045f]{3}", words):
        return False  # any lone letter of another page is a Cyrillic one too
    return any(re.sub(letters, "", words).isascii() for letters in _LANGUAGES[page])
