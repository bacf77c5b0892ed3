"""One named target, and what befalls it between steps: a box from outside, new settings, another kind of frame."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MIN_BOX_SIDE
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.rotated_box import RotatedBox, bounds, fitted_to
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.scene.scene import Scene
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracking import report
from colorpf_ros.tracking.belief import CERTAIN, LOST, TRACKING, Decision, Evidence, probability_of
from colorpf_ros.tracking.day_night import DayNightModels
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.recovery.search import NOTHING
from colorpf_ros.tracking.target_filter import TargetFilter
from colorpf_ros.tracking.target_model import ADAPTING, VIEW_SHARE, TargetModel
from colorpf_ros.tracking.thresholds import TOUCHING

_PIXELS_A_SIZE = 32  # that the cues need, and half as many along a thin target's short side
_TILTED = 0.4  # radians


class Owner(Enum):
    """Whose a target is. All but the detector's are called chosen."""

    DETECTOR = auto()
    FOLLOW = auto()  # `follow` took it from the detector
    CLICK = auto()  # a click did
    USER = auto()


class Reasons(NamedTuple):
    """Why a frame went as it did. `evidence` is weighted, and adds up to the log odds of the followed match."""

    decision: Decision
    evidence: Evidence
    candidate_probability: float  # of the best place that the search has


class Target:
    def __init__(self, name: str, settings: Settings, params: KernelParams, keyframes: Sequence[Keyframe]) -> None:
        """A target that is known only by its keyframes, until `place` or the search puts it somewhere."""
        self.name = name
        self.companions: set[str] = set()  # targets that were chosen overlapping this one, and so are no rivals
        self.models = DayNightModels(settings, params, keyframes)
        self.filter = TargetFilter(params)
        self.placings = 0  # how often it has been put on a box, which makes answers about its earlier boxes void
        self._owner = Owner.USER
        self._settings = settings
        self._keys = Keys(settings.seed, name)
        self._picture = (1, 1)
        self._is_placed = False
        self._prepared_for: object = None
        if keyframes:
            self.filter.redetector.sure = RotatedBox(boxes.scaled(keyframes[-1].box, *[keyframes[-1].scale] * 2), 0.0)

    @property
    def owner(self) -> Owner:
        return self._owner

    @owner.setter
    def owner(self, owner: Owner) -> None:
        self._owner = owner
        self.filter.has_detector = owner is Owner.DETECTOR  # which will find it again, so it need not search the frame

    @property
    def is_away(self) -> bool:
        """Whether the camera's poses put it out of view."""
        return self.filter.world.is_away

    def set_width(self, metres: float) -> None:
        self.filter.range_estimator.width = metres

    def note_answer(self, is_missed: bool) -> None:
        self.filter.undetected = float(is_missed)

    def note_detection(self, box: Box) -> None:
        self.filter.range_estimator.note_box(box, self._picture[1])

    def overlap(self, box: Box) -> float:
        """With where it was last seen, if it is being tracked."""
        return boxes.overlap(bounds(self.filter.rect), box) if self.filter.belief.status == TRACKING else 0.0

    def is_at(self, box: Box) -> bool:
        """Whether a box there only corrects it, so that its depth and its place in the world still hold."""
        return self.overlap(box) > TOUCHING

    def coarsest(self, frame: Frame) -> float:
        """How many of the frame's pixels may be taken as one, with no loss to the cues."""
        filter = self.filter
        if not filter.redetector.is_placed or self._picture != (frame.width, frame.height):
            return 1.0
        _, _, w, h = filter.rect.box
        coarsest = min(boxes.size(filter.rect.box), 2 * min(w, h)) / _PIXELS_A_SIZE
        return coarsest / 2 if filter.belief.status == LOST else coarsest  # it may come back smaller

    def prepare(self, scene: Scene, frame: Frame) -> None:
        """Before a step, take the model and the scale that suit the frame."""
        if self._prepared_for != (frame.width, frame.height, scene.is_grey):
            self._prepare_afresh(scene, frame)

    def place(self, scene: Scene, frame: Frame, box: Box) -> None:
        """Put the target on a box that is known to hold it."""
        filter, rect = self.filter, RotatedBox(box, 0.0)
        if self.models.is_blank:
            self.models.is_grey = scene.is_grey
            self.models.start(scene.picture, box)
            self.prepare(scene, frame)
        else:
            self.prepare(scene, frame)
            if filter.redetector.is_placed and boxes.overlap(bounds(filter.rect), box) > TOUCHING:
                rect = fitted_to(filter.rect, box)
            if not self.is_at(box):
                filter.depth_estimator.forget()
                filter.world.forget()
            self.models.current(frame).train(scene.picture, rect, VIEW_SHARE)
        filter.redetector.sure, filter.verified, self.placings = rect, 0.0, self.placings + 1
        filter.resume(rect, 1.0, CERTAIN)
        filter.describe(scene)

    def train(self, picture: Picture, frame: Frame, box: Box) -> None:
        """Learn a box that is known to hold it, in this or an earlier frame."""
        self.models.current(frame).train(picture, self._rect_in(box), VIEW_SHARE)

    def shift(self, scene: Scene, box: Box) -> None:
        """Correct the box of a target that is seen. The frame has been let go, so this reads no pixels."""
        self.filter.shift(self._rect_in(box))
        self.filter.describe(scene)

    def nudge(self, scene: Scene, box: Box) -> None:
        """As `shift`, for a box that may be wrong. The belief stays as it is."""
        w, h = max(box[2], float(MIN_BOX_SIDE)), max(box[3], float(MIN_BOX_SIDE))
        self.filter.nudge(self._rect_in(boxes.moved_within(boxes.resized(box, w, h), (0.0, 0.0), *self._picture)))
        self.filter.describe(scene)

    def configure(self, settings: Settings) -> None:
        filter = self.filter
        if settings.seed != self._settings.seed:
            self._keys.restart(settings.seed, self.name)
        self._settings, self._prepared_for = settings, None
        self.models.configure(settings)
        if filter.redetector.is_placed and not (settings.motion.rotation and settings.shape.weight):
            filter.rect = filter.predicted = filter.redetector.sure = RotatedBox(bounds(filter.rect), 0.0)

    def track(self) -> Track:
        """As of its last step."""
        self._is_placed = self._is_placed or self.filter.redetector.is_placed
        if not self._is_placed:
            return report.unseen(self.name, self._picture)
        filter = self.filter
        return filter.report.track(self.name, filter.world.place(), filter.range_estimator.estimate())

    def reasons(self) -> Reasons:
        belief = self.filter.belief
        weighted = Evidence(*(weight * value for weight, value in zip(belief.weights, belief.evidence)))
        return Reasons(Decision(belief.decision), weighted, probability_of(self.filter.redetector.candidate_odds))

    def _rect_in(self, box: Box) -> RotatedBox:
        """A detector's box is upright. A slight tilt is more likely an error than true, and is given up."""
        rect = self.filter.rect
        return fitted_to(rect, box) if abs(rect.angle) > _TILTED else RotatedBox(box, 0.0)

    @uninterrupted
    def _prepare_afresh(self, scene: Scene, frame: Frame) -> None:
        self._follow_resolution(frame)
        self._follow_light(scene, frame).search.candidate = NOTHING
        self._prepared_for = frame.width, frame.height, scene.is_grey

    def _follow_resolution(self, frame: Frame) -> None:
        filter, across, down = self.filter, frame.width / self._picture[0], frame.height / self._picture[1]
        self._picture = frame.width, frame.height
        if filter.redetector.is_placed and (across, down) != (1, 1):
            x, y, w, h = boxes.scaled(filter.rect.box, across, down)
            scaled = RotatedBox((x, y, max(w, 1.0), max(h, 1.0)), filter.rect.angle)
            filter.rect = filter.predicted = filter.redetector.sure = scaled
            filter.velocity.stop()
            for each in filter.redetector.distractors.slots:
                each.box = boxes.scaled(each.box, across, down)

    def _follow_light(self, scene: Scene, frame: Frame) -> TargetModel:
        """Use the model that suits the frame. On a change between colour and grey, learn how the target now looks."""
        filter, models = self.filter, self.models
        is_changed, first_colours = scene.is_grey != models.is_grey, not models.knows_colours
        is_followed = is_changed and filter.belief.is_followed and filter.belief.status != LOST
        model = models.switch(frame, afresh=is_followed) if is_changed else models.current(frame)
        filter.use(model, self._keys)
        if is_followed and scene.is_grey:
            rect, similarity = filter.redetector.probe(scene.picture, ADAPTING, filter.expected(scene))
            # A covered lens, or another scene, may be grey too.
            if scene.light.is_same_scene or similarity.confidence >= self._settings.recovery.keep:
                model.train(scene.picture, rect, 0.5)
        elif is_followed and first_colours:
            model.train(scene.picture, filter.expected(scene), 0.5)
        return model
