"""Draw a kernel's figures, but make no pixels. A kernel may run this file as its PYTHONSTARTUP.

For tests that read none. Every artist is laid out and drawn, which meets a saved picture's errors.
"""


def draw_only():
    from IPython.core import pylabtools

    def draw(figure, *_, **__):
        figure.draw_without_rendering()
        return "AA=="

    pylabtools.print_figure = pylabtools.retina_figure = draw


if __name__ == "__main__":
    draw_only()
