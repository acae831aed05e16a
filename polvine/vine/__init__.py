"""The method of Hobæk Haff and Segers, on arrays. Start with `algorithm.py`."""
