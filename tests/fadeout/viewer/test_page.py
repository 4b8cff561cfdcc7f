"""The page's components under the real Reacton, without a browser."""

import threading

import pytest

import fadeout as fo
from fadeout.viewer.choices import opening
from fadeout.viewer.showing import show


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*solara_viz.py.*use_state")
def test_a_step_waits_until_another_thread_has_drawn_the_whole_page():
    import solara

    from fadeout.viewer import page

    showing, times = show(opening(fo.load("sis"), 1)), []
    showing.step()  # so that the next one has nothing to compile
    player = threading.Thread(target=showing.step)

    def linger():
        """Effects come last in a drawing, long after the stage."""
        player.start()
        player.join(0.3)
        times.append(len(showing.frame.times))

    @solara.component
    def Slow():
        solara.use_effect(linger, [])
        page._Stage(solara.use_reactive(showing), None)

    _, context = solara.render(Slow(), handle_error=False)
    player.join(5)
    assert [*times, len(showing.frame.times)] == [2, 3]
    context.close()
