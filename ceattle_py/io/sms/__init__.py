"""The input files of SMS (Lewy and Vinther 2004), as the ICES multispecies key runs use them."""
