"""The mean field of a network: its terms, conservation laws and symbolic equations."""
