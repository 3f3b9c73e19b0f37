"""The settlement fails report and the cash penalties of the CSDR, from one pass over a journal."""
