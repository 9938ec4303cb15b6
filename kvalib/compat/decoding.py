"""`kvalib.inputs.decoding`, as it was."""

from kvalib.inputs.formats import sources
from kvalib.inputs.formats.raw_rows import Reading
from kvalib.model.notices import tell


def decode(data: bytes, source: str) -> str:
    text = sources.decode(data, source, reading := Reading())
    tell([reading.notices])
    return text
