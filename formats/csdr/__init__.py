"""The files of CSDR reporting: the details that go in, and the XML and workbooks that come out."""
