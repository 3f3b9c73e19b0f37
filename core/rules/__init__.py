"""The rules of settlement. They read the books, and change nothing."""
