import pandas as pd
import pytest

from q2_zidm.storage.columns import ID, OPTIONAL_PROBABILITY
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.tsv import Schema

WHOLE = pd.DataFrame({"id": ["x"], "a": [0.1], "b": [0.2], "c": [0.3]})
COLUMNS = {"id": ID} | dict.fromkeys("abc", OPTIONAL_PROBABILITY)
TABLE = Schema("t.tsv", COLUMNS, later=(2, 1))


def read(folder):
    return pd.concat(TABLE.read_blocks(folder / "t.tsv"), ignore_index=True)


@pytest.mark.parametrize("width", [1, 3, 4])
def test_a_file_or_a_frame_of_any_release_gains_empty_columns(tmp_path, width):
    older = WHOLE.iloc[:, :width]
    expected = older.reindex(columns=WHOLE.columns)
    older.to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    pd.testing.assert_frame_equal(read(tmp_path), expected, check_dtype=False)
    TABLE.write(tmp_path, older)
    pd.testing.assert_frame_equal(read(tmp_path), expected, check_dtype=False)


def test_columns_that_no_release_wrote_are_refused(tmp_path):
    WHOLE.iloc[:, :2].to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    with pytest.raises(FormatError, match="expected the heading 'b'"):
        read(tmp_path)
    with pytest.raises(FormatError, match="needs the columns b"):
        TABLE.write(tmp_path, WHOLE.iloc[:, :2])
