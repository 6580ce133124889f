"""All that touches the operating system: processes, cores, memory and atomic files."""
