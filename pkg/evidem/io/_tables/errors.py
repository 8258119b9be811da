"""A workbook's error cells, such as #REF!, which the parser would hand over as empty ones.

An empty cell has a meaning: beside one allele it makes a homozygote. So the workbook's bytes are
changed, in memory, until the errors come out as text.
"""

import io
import re
import zipfile

UNCALCULATED = "#UNCALCULATED!"

_XML_CHANGES = (
    # xlsx: a cell's type is "e" for an error, and "str" for the text that a formula gave.
    (re.compile(rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\bt=["'])e(["'])"""), rb"\1str\2"),
    # xlsx from a program that does not calculate: a formula with no value.
    (
        re.compile(
            rb"""<c( r="\w+"(?: s="\d+")?)(?: t="n")?><f>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>"""
        ),
        rb'<c\1 t="str"><v>' + UNCALCULATED.encode() + rb"</v></c>",
    ),
    # ods: an empty value and the type hide the text of the cell.
    (re.compile(rb'(?: office:string-value="")? calcext:value-type="error"'), b""),
)
_HINTS = (b't="e"', b"t='e'", b"</f></c>", b"</f><v/>", b"</f><v />", b"<v></v>", b'"error"')

_CODE = rb"[\x00\x07\x0f\x17\x1d\x24\x2a]"
# xls: the records BoolErr and Formula, up to the byte that says "error" rather than "Boolean".
_XLS_CHANGES = (
    (re.compile(rb"(\x05\x02\x08\x00...\x00.." + _CODE + rb")\x01", re.DOTALL), b"\\1\x00"),
    (
        re.compile(rb"(\x06\x00.....\x00..)\x02(?=." + _CODE + rb"...\xff\xff)", re.DOTALL),
        b"\\1\x01",
    ),
)

# xlsb: the records BrtCellError and BrtFmlaError have a code after the cell's place and style.
_XLSB_ERRORS, _XLSB_TEXT, _XLSB_CELL_BYTES = (3, 11), 6, 8
_ERROR_NAMES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
# A record's type and length, each in groups of seven bits with the lowest first.
_XLSB_HEAD = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")


def errors_as_text(archive: zipfile.ZipFile) -> bytes | None:
    """An xlsx, xlsb or ods workbook with its errors as text, or None if it has none."""
    changed = {}
    for part in archive.infolist():
        if "worksheets/" in part.filename.lower() or part.filename == "content.xml":
            text = before = archive.read(part)
            if part.filename.lower().endswith(".bin"):
                text = _xlsb_errors_as_text(text)
            elif any(hint in text for hint in _HINTS):
                for pattern, replacement in _XML_CHANGES:
                    text = pattern.sub(replacement, text)
            if text != before:
                changed[part.filename] = text
    if not changed:
        return None
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, changed.get(name) or archive.read(name))
    return file.getvalue()


def _xlsb_errors_as_text(sheet: bytes) -> bytes:
    """The records of a sheet, with one of text in place of each error."""
    changed, copied, end = bytearray(), 0, 0
    while head := _XLSB_HEAD.match(sheet, end):
        start, length = head.end(), head[2][0]
        if length > 0x7F:
            length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[2]))
        end = start + length
        if head[1][0] in _XLSB_ERRORS and start + _XLSB_CELL_BYTES < end <= len(sheet):
            name = _ERROR_NAMES.get(sheet[start + _XLSB_CELL_BYTES], "#ERROR!")
            cell = sheet[start : start + _XLSB_CELL_BYTES]
            cell += len(name).to_bytes(4, "little") + name.encode("utf-16-le")
            changed += sheet[copied : head.start()] + bytes([_XLSB_TEXT, len(cell)]) + cell
            copied = end
    return bytes(changed) + sheet[copied:]


def errors_as_booleans(data: bytes) -> bytes | None:
    """An xls workbook with a Boolean for each error, or None if it has none.

    Its records cannot grow. The cells that are filled here, and empty in the original, are errors.
    """
    changed = data
    for pattern, replacement in _XLS_CHANGES:
        changed = pattern.sub(replacement, changed)
    return None if changed == data else changed
