"""`hhcore draw`: the job that draws one paper's figures, or writes their index."""

from argparse import Namespace

from hhcore.papers.catalogue import PAPERS


def main(options: Namespace) -> int:
    if options.paper:
        from hhcore.papers.drawing import save_paper

        save_paper(PAPERS[options.paper], options.folder)
    else:
        from hhcore.papers.index import write_index

        write_index(options.folder)
    return 0
