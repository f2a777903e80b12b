"""Read peaks, TADs, start sites and expression correlations. Coordinates count from 0, as in BED."""

from __future__ import annotations

import csv
import glob
import gzip
import math
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd

Row = tuple[int, list[str]]  # a line's number, and its cells

_GZIP_MAGIC = b"\x1f\x8b"
_LARGEST_POSITION = 10**12
_MISSING = {"", "na", "nan", "n/a", "null", "."}
_GENE_HEADS = ("gene", "symbol", "gene_name", "gene_symbol", "gene_id", "name")
_CHROMOSOME_HEADS = ("chrom", "chr", "chromosome", "seqnames")
_SITE_HEADS = ("tss", "position", "pos")
_PEAK_SUFFIXES = (".gz", ".bed", ".narrowpeak", ".broadpeak")


def listed(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(map(repr, names[:most])) + (", ..." if len(names) > most else "")


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    content = path.read_bytes()
    try:
        text = (gzip.decompress(content) if content.startswith(_GZIP_MAGIC) else content).decode("utf-8-sig")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{path} is a damaged or incomplete gzip file") from error
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not UTF-8 text; convert bigBed, BAM or a workbook to text first") from error
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.startswith(("track ", "track\t", "browser ")):
            yield number, line


def _cells(line: str, delimiter: str | None) -> list[str]:
    parts = next(csv.reader([line], delimiter=delimiter or " ")) if '"' in line else line.split(delimiter)
    return [part.strip() for part in parts]


def _delimiter(first_lines: list[str]) -> str | None:
    """Guess the delimiter, with None for blanks. Those go first, since BED's colours and names may hold commas."""
    line, positions = first_lines[0], first_lines[-1].split()[1:3]
    if "\t" not in line and len(positions) == 2 and all(math.isfinite(_number(word)) for word in positions):
        return None
    return next((mark for mark in "\t,;" if mark in line), None)


def _rows(path: Path, is_heading: Callable[[list[str]], bool] = lambda _: False) -> list[Row]:
    """Cut a file into rows, without comments. The last comment above the data is the header if `is_heading` says so."""
    everything = list(_lines(path))
    lines = [(number, line) for number, line in everything if not line.startswith("#")]
    if not lines:
        raise ValueError(f"{path} holds no data")
    delimiter = _delimiter([line for _, line in lines[:2]])
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    for number, comment in [each for each in everything if each[0] < lines[0][0]][-1:]:
        header, first = _cells(comment.lstrip("# "), delimiter), rows[0][1]
        if len(header) == len(first) and is_heading(header) and not is_heading(first):
            return [(number, header), *rows]
    return rows


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _is_correlation(cell: str) -> bool:
    return abs(_number(cell)) <= 1


def _position(path: Path, line: int, cell: str) -> int:
    value = _number(cell)  # R writes 100000 as 1e+05
    if not (0 <= value < _LARGEST_POSITION and value.is_integer()):
        raise ValueError(f"{path}, line {line}: {cell[:40]!r} is not a position on a chromosome")
    return int(value)


def _interval(path: Path, line: int, cells: list[str]) -> tuple[str, int, int]:
    if len(cells) < 3:
        raise ValueError(f"{path}, line {line}: a BED line needs a chromosome, a start and an end")
    start, end = _position(path, line, cells[1]), _position(path, line, cells[2])
    if end < start:
        raise ValueError(f"{path}, line {line}: the end {end} lies before the start {start}")
    return cells[0], start, end


def _is_header(cells: list[str]) -> bool:
    return all(math.isnan(_number(cell)) for cell in cells[1:3])


def _bed_rows(path: Path) -> list[Row]:
    rows = _rows(path)
    return rows[1:] if len(rows) > 1 and len(rows[0][1]) >= 3 and _is_header(rows[0][1]) else rows


def read_tads(path: Path) -> pd.DataFrame:
    return pd.DataFrame([_interval(path, *row) for row in _bed_rows(path)], columns=["chrom", "start", "end"])


def _is_narrow_peak(cells: list[str]) -> bool:
    """Whether a row has narrowPeak's ten columns: BED6, three statistics, and the summit's offset or -1."""
    if len(cells) != 10 or cells[5] not in ("+", "-", ".") or any(math.isnan(_number(cell)) for cell in cells[6:]):
        return False
    return _number(cells[9]).is_integer() and -1 <= _number(cells[9]) <= _number(cells[2]) - _number(cells[1])


def read_peaks(path: Path) -> pd.DataFrame:
    """Read each peak's `chrom` and `position`: its summit in a narrowPeak file that gives one, or else its midpoint."""
    has_summits, rows = ".narrowpeak" in (suffix.lower() for suffix in path.suffixes), _bed_rows(path)
    if not has_summits and all(_is_narrow_peak(cells) for _, cells in rows):
        warnings.warn(
            f"{path} looks like narrowPeak, but its peaks are put at their midpoints: "
            "for their summits, give it a name with .narrowPeak",
            stacklevel=2,
        )
    peaks = []
    for line, cells in rows:
        chrom, start, end = _interval(path, line, cells)
        position = (start + end) / 2
        if has_summits and len(cells) >= 10 and cells[9] != "-1":
            position = start + _position(path, line, cells[9])
            if position > end:
                raise ValueError(f"{path}, line {line}: the summit, {cells[9]} bp from the start, is outside the peak")
        peaks.append((chrom, position))
    return pd.DataFrame(peaks, columns=["chrom", "position"])


def expand_wildcards(paths: Sequence[Path]) -> list[Path]:
    """Expand wildcards, which Windows' shells do not. A pattern with no match stays, so that its error names it."""
    matches = [[] if path.exists() else sorted(glob.glob(str(path))) for path in paths]
    return [Path(each) for path, found in zip(paths, matches) for each in found or [str(path)]]


def sample_name(path: Path) -> str:
    while path.suffix.lower() in _PEAK_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _find(header: list[str], heads: Sequence[str]) -> int | None:
    folded = [cell.casefold() for cell in header]
    return next((folded.index(head.casefold()) for head in heads if head.casefold() in folded), None)


def _body(path: Path, rows: list[Row], width: int) -> list[Row]:
    for line, cells in rows[1:]:
        if len(cells) != width:
            raise ValueError(f"{path}, line {line}: {len(cells)} cells, where the header has {width}")
    return rows[1:]


def _bed_site(path: Path, line: int, cells: list[str]) -> tuple[str, str, int]:
    chrom, start, end = _interval(path, line, cells)
    if len(cells) < 4:
        raise ValueError(f"{path}, line {line}: start sites in BED need the gene's name in column 4")
    strand = cells[5] if len(cells) > 5 else "."
    if strand not in ("+", "-") and end - start > 1:
        raise ValueError(f"{path}, line {line}: without a strand in column 6, either end could be the start site")
    return cells[3], chrom, max(start, end - 1) if strand == "-" else start


def _site_columns(header: list[str]) -> list[int | None]:
    return [_find(header, heads) for heads in (_GENE_HEADS, _CHROMOSOME_HEADS, _SITE_HEADS)]


def _is_bed_header(cells: list[str]) -> bool:
    """Whether the second and third columns have names such as `start` and `end`, or `chromStart` and `chromEnd`."""
    return (
        len(cells) >= 3
        and "start" in cells[1].casefold()
        and any(end in cells[2].casefold() for end in ("end", "stop"))
    )


def read_sites(path: Path) -> pd.DataFrame:
    """The distinct transcription start sites, as `gene`, `chrom` and `position`."""
    rows = _rows(path, lambda cells: None not in _site_columns(cells))
    header = rows[0][1]
    gene, chrom, site = _site_columns(header)
    if gene is not None and chrom is not None and site is not None:
        body = _body(path, rows, len(header))
        sites = [(cells[gene], cells[chrom], _position(path, line, cells[site])) for line, cells in body]
    elif _is_bed_header(header):
        sites = [_bed_site(path, *row) for row in rows[1:]]
    elif _is_header(header):
        raise ValueError(f"{path} needs the columns gene, chrom and tss, or to be BED; it has {listed(header)}")
    else:
        sites = [_bed_site(path, *row) for row in rows]
    if not sites:
        raise ValueError(f"{path} holds no data")
    return pd.DataFrame(sites, columns=["gene", "chrom", "position"]).drop_duplicates(ignore_index=True)


def _correlation_column(path: Path, header: list[str], gene: int, factor: str, column: str | None) -> int:
    others = [name for index, name in enumerate(header) if index != gene]
    found = _find(header, [column] if column else [factor, f"rho_{factor}"])
    if found is None and column is None and len(others) == 1:
        return 1 - gene
    if found is None:
        wanted = repr(column) if column else f"{factor!r} or {'rho_' + factor!r}"
        raise ValueError(f"{path} has no column {wanted}; choose among {listed(others)} with --column")
    return found


def _heads_correlations(cells: list[str]) -> bool:
    return _find(cells, _GENE_HEADS) is not None


def read_correlations(path: Path, factor: str, column: str | None = None) -> pd.Series:
    """Each gene's expression correlation with the factor, less the factor itself and genes without a value."""
    rows = _rows(path, _heads_correlations)
    header = rows[0][1]
    if len(rows) > 1 and len(rows[1][1]) == len(header) + 1:  # R leaves the row names without a heading
        header = ["gene", *header]
    if all(_is_correlation(cell) for cell in header[1:]):
        raise ValueError(f"{path} needs a header that names a column of genes and one of correlations")
    gene = _find(header, _GENE_HEADS) or 0
    index = _correlation_column(path, header, gene, factor, column)
    values: dict[str, float] = {}
    for line, cells in _body(path, rows, len(header)):
        name, cell = cells[gene], cells[index]
        if cell.casefold() in _MISSING or name.casefold() == factor.casefold():
            continue
        if not _is_correlation(cell):
            raise ValueError(f"{path}, line {line}: {cell[:40]!r} is not a correlation between -1 and 1")
        if values.setdefault(name, float(cell)) != float(cell):
            raise ValueError(f"{path}, line {line}: gene {name!r} comes twice, with different correlations")
    if not values:
        raise ValueError(f"{path} holds no correlations in column {header[index]!r}")
    return pd.Series(values, name=header[index])
