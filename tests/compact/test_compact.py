import hashlib
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st
from zstandard import ZstdError

from gateway.compact import MODEL_SIZE, Model, Vocabulary, pack, pack_segments, unpack, unpack_start, words_of
from gateway.store.packed import packed, unpacked

TEXT = b"UNH+1+UTILMD:D:11A:UN:S2.2'BGM+E01+D7'RFF+Z13:55001"


def test_the_vocabularies_are_those_that_stores_were_written_with():
    assert {each.value: hashlib.sha256(words_of(each)).hexdigest() for each in Vocabulary} == {
        1: "d208bae692ba1600654bd2f7cacd95c8a127d0c8fb2719b41c6fdbd97064dfaf",
        2: "a82b62cda2124290edff9dcedaf3fa742ec2080b67f5d41939e1465876c2b23f",
    }
    assert unpack(bytes.fromhex("012433750000104437030040c8283447d85204104970a223")) == TEXT


@given(st.binary(), st.sampled_from(Vocabulary))
def test_any_text_comes_back(text, vocabulary):
    assert unpack(pack(text, vocabulary)) == text


@pytest.mark.parametrize("compress", [pack_segments, zlib.compress])
def test_a_long_text_comes_back_whole_or_in_part_also_from_an_older_store(compress):
    text = b"'".join(b"QTY+220:%d" % n for n in range(100_000))
    assert unpack(compress(text)) == text
    assert unpack_start(compress(text), 70_000) == text[:70_000]
    assert unpack_start(compress(TEXT), 70_000) == TEXT


@given(st.binary(), st.lists(st.binary()), st.sampled_from(Vocabulary))
def test_any_text_comes_back_with_its_model(first, texts, vocabulary):
    model = Model(first, vocabulary)
    assert [unpack(model.pack(text), model.packed) for text in [first, *texts]] == [first, *texts]


def test_a_text_with_a_model_is_read_as_stores_have_it():
    assert (
        unpack(
            bytes.fromhex("4024354d00001027580100b0a702022dd992fa"),
            bytes.fromhex("012433750000104437030040c8283447d85204104970a223"),
        )
        == TEXT + b"'X"
    )


def test_a_long_model_keeps_only_its_start():
    text = b"'".join(b"QTY+220:%d" % n for n in range(100_000))
    model = Model(text, Vocabulary.SEGMENTS)
    assert unpack(model.packed) == text[:MODEL_SIZE]
    assert unpack(model.pack(text), model.packed) == text
    assert unpack_start(model.pack(text), 70_000, model.packed) == text[:70_000]


def test_segments_with_the_wrong_model_or_none_are_refused():
    body = Model(TEXT, Vocabulary.SEGMENTS).pack(TEXT)
    with pytest.raises(ZstdError):
        unpack(body, pack_segments(TEXT.replace(b"D7", b"D8")))
    with pytest.raises(ValueError, match="model"):
        unpack(body)


def test_threads_unpack_by_many_models_side_by_side():
    texts = [b"%d'" % n * 500 for n in range(40)]
    pairs = [(model.pack(texts[0]), model.packed) for model in (Model(text, Vocabulary.SEGMENTS) for text in texts)]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda pair: unpack(*pair), pairs * 10)) == {texts[0]}


def test_damaged_segments_are_noticed():
    with pytest.raises(ZstdError):
        unpack(pack_segments(TEXT + b"'FTX+qwzx").replace(b"qwzx", b"qwzy"))


def test_threads_pack_side_by_side():
    texts = [b"%d'" % n * 5000 for n in range(200)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda text: unpack(pack_segments(text)), texts)) == texts


def test_a_record_is_read_from_whichever_column_has_it():
    value = {"text": "Straße \ud800", "number": 1 << 70}
    assert unpacked({"data": "", "packed_data": packed(value)}, "data") == value
    assert unpacked({"data": '{"a":1}', "packed_data": None}, "data") == {"a": 1}
