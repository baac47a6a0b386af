"""Reading the files that users write, and finding the ones that we ship."""
