"""The settlement fails report and the cash penalties of the CSDR, as queries on a run or on records."""
