"""What every command prints."""


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """In Markdown."""
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)
