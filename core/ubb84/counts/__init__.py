"""What measured counts prove, whether any attack explains them, and files of many blocks."""
