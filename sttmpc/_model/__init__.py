"""Plants in physical terms, and the affine families that hold them."""
