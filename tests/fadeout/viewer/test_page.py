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


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_seed_being_typed_outlasts_a_drawing_but_not_a_new_seed():
    import ipyvuetify
    import solara

    from fadeout.viewer.controls import _SeedBox

    entered = []
    _, context = solara.render(_SeedBox("1", print), handle_error=False)
    box = context.find(ipyvuetify.TextField).widget
    assert box.v_model == "1"
    box.v_model = "12"  # as the browser does at each key
    context.render(_SeedBox("1", entered.append))
    assert box.v_model == "12"
    box.fire_event("change", "123")
    assert entered == ["123"]
    context.render(_SeedBox("7", entered.append))
    assert box.v_model == "7"
    context.close()
