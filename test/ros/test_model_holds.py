"""The monitor's node hears an applied input that the states do not follow."""

from builders import cart, tables_of
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Bool

from ros.harness import array


def test_an_input_without_effect_fails_safe_until_it_ends(probe, tmp_path):
    tables_of(cart(reaction_time=0.05)).save(tmp_path / "cart.npz")
    probe.listen("model_holds", Bool)
    probe.listen("/diagnostics", DiagnosticArray)
    probe.start(tables=tmp_path / "cart.npz", applied__type="std_msgs/msg/Float64MultiArray")
    state, applied = probe.publisher("state"), probe.publisher("applied")

    def stand_still(command):
        return lambda: (applied.publish(array(command)), state.publish(array(0, 0)))

    def model_texts():
        parts = [part for message in probe.heard["/diagnostics"] for part in message.status]
        return " ".join(part.message for part in parts if part.name == f"{probe.namespace[1:]}/brs_monitor: model")

    probe.pause(0.6, stand_still(0))
    assert probe.flags("model_holds") and all(probe.flags("model_holds"))
    assert "v fell" in probe.wait_for("", stand_still(2), model_holds=False, unsafe=False)["model_reason"]
    probe.until(lambda: False in probe.flags("model_holds") and "v fell" in model_texts(), stand_still(2))
    assert probe.set(model_check__action="fail_safe").successful
    probe.wait_for("does not hold", stand_still(2), condition="model", unsafe=True)
    probe.wait_for("", stand_still(0), model_holds=True, unsafe=False)
