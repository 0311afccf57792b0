# The papers' figures, from the studies in config/. They are not offered beside a study of your own.
for paper, drawing in OFFER.drawings.items():

    rule:
        name:
            "draw_" + paper.replace("-", "_")
        localrule: True
        input:
            drawing.inputs,
        output:
            drawing.files,
        log:
            OFFER.papers_folder / "logs" / (paper + ".log"),
        params:
            paper=paper,
            source=OFFER.drawing_source,
        message:
            "Drawing {params.paper}"
        shell:
            "{OFFER.draw:q} {params.paper:q}" + LOGGED


if OFFER.drawings:

    rule papers:
        localrule: True
        input:
            [drawing.files for drawing in OFFER.drawings.values()],
        output:
            OFFER.index,
        message:
            "Writing {output}"
        shell:
            "{OFFER.draw:q}"
