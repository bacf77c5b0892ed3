# What releases have offered. Add to this at each release, and never take from it.
# A parameter lists values that it must accept.
calls:
  colorpf_ros.tracker:Tracker: settings
  colorpf_ros.tracker:Tracker.add: frame box name stamp depth pose lens
  colorpf_ros.tracker:Tracker.correct: frame box name stamp since depth pose lens
  colorpf_ros.tracker:Tracker.add_picture: picture name
  colorpf_ros.tracker:Tracker.add_views: views name
  colorpf_ros.tracker:Tracker.views: name
  colorpf_ros.tracker:Tracker.remove: name
  colorpf_ros.tracker:Tracker.reset: ''
  colorpf_ros.tracker:Tracker.configure: settings
  colorpf_ros.tracker:Tracker.update: frame stamp depth pose lens
  colorpf_ros.tracker:Tracker.set_width: name metres
  colorpf_ros.tracker:Tracker.close: ''
  colorpf_ros:DetectionTracker: settings detector
  colorpf_ros:DetectionTracker.update: frame stamp depth pose lens
  colorpf_ros:DetectionTracker.observe: detections stamp
  colorpf_ros:DetectionTracker.label: name
  colorpf_ros:DetectionTracker.choose: name
  colorpf_ros:DetectionTracker.release: name
  colorpf_ros:Detection: box score label
  colorpf_ros:Lens: matrix distortion model size field_of_view
  colorpf_ros:WorldPlace: direction is_moving position velocity covariance distance distance_error
  colorpf_ros.settings:Settings: particles threads seed rounds estimate memory motion resampling contrast layout template
    shape histogram gabor foreground parts recovery follow_light
  colorpf_ros.settings:Settings.preset: name overrides
  colorpf_ros.settings:Settings.changed: changes
  colorpf_ros.settings:Settings.flat: ''
  colorpf_ros.track:Track: name box confidence status covariance velocity particles weights effective_sample_size parts
    edges angle size depth depth_error probability world
  colorpf_ros.track:Part: name box visible confidence
  colorpf_ros.io.targets:load_targets: tracker path name
  colorpf_ros.io.targets:save_targets: tracker path
  colorpf_ros.io.targets:read_picture: path
flags:
  colorpf_ros.cli demo: --frames --no-particles --node --output --params --picture --preset --set --size --video
  colorpf_ros.cli track: --box --image --model --no-particles --node --output --params --preset --save-targets --set --topic
    --video --depth --start --stop
  colorpf_ros.cli evaluate: --json --mirror --no-plots --node --only-peers --params --peer --peers --per-track --plots
    --preset --reverse --seeds --set --condition --frames
  colorpf_ros.cli bench: --fps --frames --no-plot --plot --size
  colorpf_ros.cli select: --node --timeout --topic --every --mark --review --start --stop
  colorpf_ros.cli tune: --jobs --max-ms --minutes --node --output --params --preset --set
  colorpf_ros.cli compile: ''
  colorpf_ros.ros.demo: --box --preset --rate --source --truth --video --follow
  colorpf_ros.ros.player: --best-effort --compressed --fov --frame-id --loop --no-wait --rate --stamps --topic
    --depth --start --stop
parameters:
  preset: [default, rgb, hue, parts, gabor]
  image_transport: [raw, compressed]
  reliability: [auto, reliable, best_effort]
  rectified: [false, true]
  autostart: [false, true]
  publish_tf: [false, true]
  targets_file: [a.targets]
  targets_folder: [targets]
  history: [0.0, 10.0]
  history_megabytes: [0.0, 4096.0]
  source: [/dev/video0, 0]
  source_size: [640x480]
  source_rate: [0.0, 1000.0]
  frame_id: [camera]
  calibration_file: [a.yaml]
  field_of_view: [0.0, 1.0, 170.0]
  depth_tolerance: [0.0, 10.0]
  view_rate: [0.0, 1000.0]
  follow_light: [false, true]
  motion.rotation: [false, true]
  histogram.samples: [0, 1000000]
  particles: [1, 200000]
  threads: [0, 256]
  seed: [0, 2147483647]
  rounds: [1, 8]
  estimate: [mean, mode]
  memory: [0.0, 1.0]
  motion.model: [random_walk, second_order, steady]
  motion.noise: [0.001, 2.0]
  motion.momentum: [0.0, 1.0]
  motion.size_noise: [0.0, 0.3]
  motion.aspect_noise: [0.0, 0.3]
  motion.jumps: [0.0, 1.0]
  motion.camera: [false, true]
  resampling.method: [systematic, residual, multinomial]
  resampling.threshold: [0.0, 1.0]
  contrast.weight: [0.0, 1000.0]
  contrast.learning_rate: [0.0, 1.0]
  layout.weight: [0.0, 1000.0]
  layout.learning_rate: [0.0, 1.0]
  template.weight: [0.0, 1000.0]
  template.learning_rate: [0.0, 1.0]
  shape.weight: [0.0, 1000.0]
  shape.learning_rate: [0.0, 1.0]
  histogram.weight: [0.0, 1000.0]
  histogram.space: [rgb, hue, hsv, hs_value]
  histogram.sigma: [0.01, 10.0]
  histogram.region: [box, ellipse]
  histogram.centre_weighted: [false, true]
  histogram.learning_rate: [0.0, 1.0]
  gabor.weight: [0.0, 1000.0]
  gabor.learning_rate: [0.0, 1.0]
  foreground.enabled: [false, true]
  foreground.weight: [0.0, 1000.0]
  foreground.learning_rate: [0.0, 1.0]
  parts.layout: [none, strips, grid, custom]
  parts.count: [2, 8]
  parts.boxes:
  - []
  parts.edges:
  - []
  parts.slack: [0.01, 2.0]
  parts.visible: [0.0, 1.0]
  recovery.enabled: [false, true]
  recovery.keep: [0.0, 1.0]
  recovery.regain: [0.0, 1.0]
  recovery.patience: [0, 10000]
  recovery.places: [1, 32]
  targets.cup.box:
  - [1, 2, 30, 40]
  - 1,2,30,40
  targets.cup.image: [a.png]
  targets.cup.model: [a.targets]
  targets.cup.width: [0, 0.1]
topics:
- in image sensor_msgs/Image
- in image/compressed sensor_msgs/CompressedImage
- in camera_info sensor_msgs/CameraInfo
- in ~/select_roi sensor_msgs/RegionOfInterest
- in ~/select vision_msgs/Detection2DArray
- in ~/image_mouse_left geometry_msgs/Point
- in ~/image/compressed_mouse_left geometry_msgs/Point
- in depth sensor_msgs/Image
- out ~/status diagnostic_msgs/DiagnosticArray
- out ~/bearing geometry_msgs/Vector3Stamped
- out ~/image/compressed sensor_msgs/CompressedImage
- out ~/detections vision_msgs/Detection2DArray
- out ~/box geometry_msgs/PolygonStamped
- out ~/pose geometry_msgs/PoseWithCovarianceStamped
- out ~/markers visualization_msgs/MarkerArray
- out ~/image sensor_msgs/Image
- out ~/camera_info sensor_msgs/CameraInfo
- out /tf tf2_msgs/TFMessage
- out /diagnostics diagnostic_msgs/DiagnosticArray
- service ~/reset std_srvs/Trigger
- service ~/save_targets std_srvs/Trigger
launch:
  tracker: image camera_info image_transport params_file preset box namespace use_sim_time rviz frame_id depth
    field_of_view source source_size source_rate calibration_file required
  viewer: namespace image frame_id view_transport
  demo: source box loop preset rviz
  cameras: cameras image
