"""One named target, and what befalls it between steps: a box from outside, new settings, another kind of frame."""

from collections.abc import Sequence

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.features.dials import Dials
from colorpf_ros.features.picture import Picture
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.pose import Pose, bounds, fitted_to
from colorpf_ros.recovery.measures import TOUCHING
from colorpf_ros.recovery.search import NOTHING
from colorpf_ros.scene.scene import Scene
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracking import report
from colorpf_ros.tracking.belief import CERTAIN, LOST, TRACKING
from colorpf_ros.tracking.day_night import DayNightModels
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.pursuit import Pursuit
from colorpf_ros.tracking.target_model import ADAPTING, VIEW_SHARE, TargetModel

_PIXELS_A_SIZE = 32  # that the cues need, and half as many along a thin target's short side
_TILTED = 0.4  # radians


class Target:
    def __init__(self, name: str, settings: Settings, dials: Dials, keyframes: Sequence[Keyframe]) -> None:
        """A target that is known only by its keyframes, until `place` or the search puts it somewhere."""
        self.name = name
        self.companions: set[str] = set()  # targets that were chosen overlapping this one, and so are no rivals
        self.models = DayNightModels(settings, dials, keyframes)
        self.pursuit = Pursuit(dials)
        self._settings = settings
        self._keys = Keys(settings.seed, name)
        self._picture = (1, 1)
        self._is_placed = False
        self._prepared_for: object = None
        if keyframes:
            self.pursuit.lookout.sure = Pose(boxes.scaled(keyframes[-1].box, *[keyframes[-1].scale] * 2), 0.0)

    def overlap(self, box: Box) -> float:
        """With where it was last seen, if it is being tracked."""
        return boxes.overlap(bounds(self.pursuit.pose), box) if self.pursuit.belief.status == TRACKING else 0.0

    def coarsest(self, frame: Frame) -> float:
        """How many of the frame's pixels may be taken as one, with no loss to the cues."""
        pursuit = self.pursuit
        if not pursuit.lookout.is_placed or self._picture != (frame.width, frame.height):
            return 1.0
        _, _, w, h = pursuit.pose.box
        coarsest = min(boxes.size(pursuit.pose.box), 2 * min(w, h)) / _PIXELS_A_SIZE
        return coarsest / 2 if pursuit.belief.status == LOST else coarsest  # it may come back smaller

    def prepare(self, scene: Scene, frame: Frame) -> None:
        """Before a step, take the model and the scale that suit the frame."""
        if self._prepared_for != (frame.width, frame.height, scene.is_grey):
            self._prepare_afresh(scene, frame)

    def place(self, scene: Scene, frame: Frame, box: Box) -> None:
        """Put the target on a box that is known to hold it."""
        pursuit, pose = self.pursuit, Pose(box, 0.0)
        if self.models.is_blank:
            self.models.is_grey = scene.is_grey
            self.models.start(scene.picture, box)
            self.prepare(scene, frame)
        else:
            self.prepare(scene, frame)
            if pursuit.lookout.is_placed and boxes.overlap(bounds(pursuit.pose), box) > TOUCHING:
                pose = fitted_to(pursuit.pose, box)
            if self.overlap(box) <= TOUCHING:
                pursuit.ranging.forget()
                pursuit.whereabouts.forget()
            self.models.current(frame).teach(scene.picture, pose, VIEW_SHARE)
        pursuit.lookout.sure = pose
        pursuit.resume(pose, 1.0, CERTAIN)
        pursuit.describe(scene)

    def teach(self, picture: Picture, frame: Frame, box: Box) -> None:
        """Learn a box that is known to hold it, in this or an earlier frame."""
        self.models.current(frame).teach(picture, self._pose_in(box), VIEW_SHARE)

    def shift(self, scene: Scene, box: Box) -> None:
        """Correct the box of a target that is seen. The frame has been let go, so this reads no pixels."""
        self.pursuit.shift(self._pose_in(box))
        self.pursuit.describe(scene)

    def configure(self, settings: Settings) -> None:
        pursuit = self.pursuit
        if settings.seed != self._settings.seed:
            self._keys.restart(settings.seed, self.name)
        self._settings, self._prepared_for = settings, None
        self.models.configure(settings)
        if pursuit.lookout.is_placed and not (settings.motion.rotation and settings.shape.weight):
            pursuit.pose = pursuit.course = pursuit.lookout.sure = Pose(bounds(pursuit.pose), 0.0)

    def track(self) -> Track:
        """As of its last step."""
        self._is_placed = self._is_placed or self.pursuit.lookout.is_placed
        if not self._is_placed:
            return report.unseen(self.name, self._picture)
        pursuit = self.pursuit
        return pursuit.report.track(self.name, pursuit.whereabouts.place(), pursuit.size_ranging.estimate())

    def _pose_in(self, box: Box) -> Pose:
        """A detector's box is upright. A slight tilt is more likely an error than true, and is given up."""
        pose = self.pursuit.pose
        return fitted_to(pose, box) if abs(pose.angle) > _TILTED else Pose(box, 0.0)

    @uninterrupted
    def _prepare_afresh(self, scene: Scene, frame: Frame) -> None:
        self._follow_resolution(frame)
        self._follow_light(scene, frame).search.lead = NOTHING
        self._prepared_for = frame.width, frame.height, scene.is_grey

    def _follow_resolution(self, frame: Frame) -> None:
        pursuit, across, down = self.pursuit, frame.width / self._picture[0], frame.height / self._picture[1]
        self._picture = frame.width, frame.height
        if pursuit.lookout.is_placed and (across, down) != (1, 1):
            x, y, w, h = boxes.scaled(pursuit.pose.box, across, down)
            scaled = Pose((x, y, max(w, 1.0), max(h, 1.0)), pursuit.pose.angle)
            pursuit.pose = pursuit.course = pursuit.lookout.sure = scaled
            pursuit.velocity.stop()
            for each in pursuit.lookout.distractors.slots:
                each.box = boxes.scaled(each.box, across, down)

    def _follow_light(self, scene: Scene, frame: Frame) -> TargetModel:
        """Use the model that suits the frame. On a change between colour and grey, learn how the target now looks."""
        pursuit, models = self.pursuit, self.models
        is_changed, first_colours = scene.is_grey != models.is_grey, not models.knows_colours
        is_followed = is_changed and pursuit.belief.is_followed and pursuit.belief.status != LOST
        model = models.switch(frame, afresh=is_followed) if is_changed else models.current(frame)
        pursuit.use(model, self._keys)
        if is_followed and scene.is_grey:
            pose, likeness = pursuit.lookout.probe(scene.picture, ADAPTING, pursuit.expected(scene))
            # A covered lens, or another scene, may be grey too.
            if scene.light.is_same_scene or likeness.confidence >= self._settings.recovery.keep:
                model.teach(scene.picture, pose, 0.5)
        elif is_followed and first_colours:
            model.teach(scene.picture, pursuit.expected(scene), 0.5)
        return model
