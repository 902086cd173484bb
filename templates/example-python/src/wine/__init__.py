"""Which cultivar is a wine made from? Each step is a plain function, named in catalog/transformers."""
