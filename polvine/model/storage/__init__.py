"""Model files: how a fitted model is written to Parquet, read back, and checked.

Start at `files.py`. docs/model-file.md describes the file.

| module         | its job                                                                 |
| -------------- | ----------------------------------------------------------------------- |
| `files.py`     | makes and reads the bytes, and seals them with a checksum               |
| `places.py`    | writes them whole to a path or a file object, or raises                 |
| `format_1.py`  | the frozen records that a file holds                                    |
| `adapter.py`   | converts between those records and the model's live classes             |
| `cautions.py`  | finds the check of each warning, of which a file holds only the text    |
| `packing.py`   | takes the records apart into JSON and arrays, and joins them again      |
| `soundness.py` | checks that the parts of a model that has been read fit together        |
"""
