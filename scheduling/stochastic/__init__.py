"""Planning a mining complex and its fleet under uncertainty."""
