"""Draw a kernel's figures, but pack no PNG. A kernel may run this file as its PYTHONSTARTUP.

For tests that read no pixels. One draw meets the errors and warnings of a saved picture.
"""


def draw_only():
    from IPython.core import pylabtools

    def draw(figure, *_, **__):
        figure.canvas.draw()
        return "AA=="

    pylabtools.print_figure = pylabtools.retina_figure = draw


if __name__ == "__main__":
    draw_only()
