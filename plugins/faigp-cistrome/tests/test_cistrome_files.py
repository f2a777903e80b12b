import gzip

import pytest
from faigp_cistrome.files import expand_wildcards, read_correlations, read_peaks, read_sites, read_tads, sample_name

NARROW = "track name=a\nchr1\t100\t200\tp\t0\t.\t1\t1\t1\t10\nchr1\t300\t401\tp\t0\t.\t1\t1\t1\t-1\n"


def written(folder, content, name="file"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    ("name", "content", "positions"),
    [
        ("a.bed", "# note\nchrom start end\nchr1 100 200\r\n\nchr2 1e+05 100002\n", [150, 100001]),
        ("a.narrowPeak", NARROW, [110, 350.5]),
        ("a.narrowPeak.gz", gzip.compress(NARROW.encode(), mtime=0), [110, 350.5]),
        ("a.bed", "chr1 100 200 p 0 + 100 200 255,0,0\n", [150]),
        ("a.bed", "chrom start end name\nchr1 100 200 a;b\n", [150]),
        ("a.bed", "chr1, 100, 200\nchr1, 300, 400\n", [150, 350]),
    ],
)
def test_peaks(tmp_path, name, content, positions):
    path = written(tmp_path, content, name)
    assert read_peaks(path).position.tolist() == positions
    assert sample_name(path) == "a"


def test_summits_that_the_name_leaves_unused_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="looks like narrowPeak"):
        peaks = read_peaks(written(tmp_path, gzip.compress(NARROW.encode(), mtime=0), "a.bed.gz"))
    assert peaks.position.tolist() == [150, 350.5]


def test_wildcards_that_the_shell_left_are_expanded(tmp_path):
    second, first, odd = (written(tmp_path, "", name) for name in ("b.bed", "a.bed", "[a].txt"))
    patterns = [tmp_path / "*.bed", odd, tmp_path / "*.gz"]
    assert expand_wildcards(patterns) == [first, second, odd, tmp_path / "*.gz"]


BED6 = "1\t10\t50\tNA\t0\t+\nX\t20\t100\tB\t0\t-\n"


@pytest.mark.parametrize(
    "content",
    [
        "Chr,Gene,TSS\n1,NA,10\n1,NA,10\nX,B,99\n",
        "# made by hand\n#gene chrom tss\nNA 1 10\nB X 99\n",
        "# gene chrom tss\nchrom gene tss\n1 NA 10\nX B 99\n",
        BED6,
        "chrom\tstart\tend\tname\tscore\tstrand\n" + BED6,
        "#chrom\tchromStart\tchromEnd\tname\tscore\tstrand\n" + BED6,
    ],
)
def test_start_sites(tmp_path, content):
    assert read_sites(written(tmp_path, content)).to_numpy().tolist() == [["NA", "1", 10], ["B", "X", 99]]


@pytest.mark.parametrize(
    "content",
    [
        "gene,rho_X,rho_TF\nA,0,0.5\nTF,0,1\nB,0,NA\n",
        "symbol\tr\nA\t0.5\n",
        "#gene TF\nA 0.5\n",
        '"X" "TF"\n"A" 0 0.5\n',
    ],
)
def test_correlations(tmp_path, content):
    assert read_correlations(written(tmp_path, content), "TF").to_dict() == {"A": 0.5}


def correlations(path):
    return read_correlations(path, "TF")


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read_peaks, "", "holds no data"),
        (read_peaks, "chr1\t1\t2\nchr1\tx\t5\n", "line 2: 'x' is not a position"),
        (read_peaks, "chr1\t5\n", "a chromosome, a start and an end"),
        (read_peaks, gzip.compress(NARROW.encode(), mtime=0)[:-9], "incomplete gzip"),
        (read_peaks, b"\xeb\xf2\x89\x87", "not UTF-8 text"),
        (read_tads, "chr1\t9\t5\n", "before the start"),
        (read_sites, "gene,where,at\nA,chr1,5\n", "needs the columns gene, chrom and tss"),
        (read_sites, "chr1\t5\t900\tA\n", "without a strand"),
        (correlations, "gene,a,b\nA,0,0\n", "--column"),
        (correlations, "gene,TF\nA,7\n", "between -1 and 1"),
        (correlations, "gene,TF\nA,0.1\nA,0.2\n", "comes twice"),
        (correlations, "gene,TF\nA,0.1\nB\n", "line 3: 1 cells"),
        (correlations, "A,0.1\nB,0.2\n", "needs a header"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, reader, content, message):
    with pytest.raises(ValueError, match=message):
        reader(written(tmp_path, content))
