"""The `identifier` node: fits a model to the last batch, then saves and publishes it."""

from typing import Any

from std_msgs.msg import String

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs import model_files
from etmpc_ros.robot.logs.log import log_from_text
from etmpc_ros.robot.logs.repair import repaired
from etmpc_ros.robot.model.kinematics import Mecanum


class IdentifierNode(BaseNode):
    """Whatever goes wrong, the model that was last published stays."""

    role = "identifier"

    def __init__(self) -> None:
        super().__init__()
        self._prior = model_files.load_prior(self.settings.prior_file)
        self._batch: str | None = None
        self._health = Health("no model yet")
        self._model = self.create_publisher(String, "model", messages.latched())
        self.create_subscription(String, "batch", self._on_batch, messages.latched())
        self.serve("identify", self._identify)
        self._restore()

    def health(self) -> Health:
        return self._health

    def _restore(self) -> None:
        try:
            path = model_files.latest_model(self.data_dir)
            model = None if path is None else model_files.load_model(path)
        except (EtmpcError, OSError) as error:
            self._health.errors = [f"cannot use the stored model: {error}"]
            return
        if model is not None:
            self._model.publish(String(data=model_files.model_to_text(model)))
            self._health = Health(f"published {path}")
            self.get_logger().info(self._health.summary)

    def _on_batch(self, message: Any) -> None:
        self._batch = message.data
        if self.settings.auto_identify:
            self.later(self._identify)

    def _identify(self) -> str:
        if self._batch is None:
            raise EtmpcError("there is no batch yet: call collector/collect first")
        driver = Mecanum(self.settings.wheel_radius, self.settings.wheel_separation)
        sample_time, margin = self.settings.sample_time, self.settings.disturbance_margin
        try:
            log = log_from_text(self._batch, driver=driver)
            fit = fit_robot(log, self._prior, sample_time=sample_time, margin=margin)
            path = model_files.save_model(fit.model, self.data_dir)
        except (EtmpcError, OSError) as error:
            self._health.errors = [f"the last identify failed: {error}"]
            raise EtmpcError(f"{error}. Any previous model stays in use.") from error
        self._model.publish(String(data=model_files.model_to_text(fit.model)))
        self._health = Health(f"published {path}")
        warnings = [f"Warning: {note}" for note in repaired(log).notes]
        return "\n".join([fit.summary(), *warnings, f"Saved to {path}"])


def main() -> int:
    """Run the node."""
    return process.run(IdentifierNode)


if __name__ == "__main__":
    raise SystemExit(main())
