# Parameters for colorpf_node. `colorpf track --params` reads the same file. docs/reference.md lists them all.
# Keep the key /** so that the file applies under any node name and namespace.
/**:
  ros__parameters:
    preset: default           # default, rgb, hue, parts or gabor

    # To open the camera in the node, in place of the `image` topic. These cannot be changed while it runs.
    # source: /dev/video0     # or a stream's address, a GStreamer pipeline such as libcamerasrc, or a file
    # source_size: 640x480
    # source_rate: 30.0
    # frame_id: camera
    # keep_headers: false     # true keeps the stamps and the frame of a bag that is the source
    # calibration_file: ~/.ros/camera_info/camera.yaml   # in place of the `camera_info` topic

    # world_frame: odom       # with the camera's pose from TF, each target has a place in the world

    rotate: 0                 # 90, 180 or 270 degrees clockwise, for a camera that is not upright
    image_transport: raw      # raw reads `image`; compressed reads `image/compressed`
    reliability: auto         # auto follows the camera; or reliable, best_effort
    # rectified: true         # the images are undistorted already. Unset, a topic such as image_rect is taken to be
    field_of_view: 0.0        # degrees across the picture, if there is no calibration
    depth_tolerance: 0.07     # the most seconds between an image and its depth
    autostart: true           # false under a lifecycle manager
    publish_tf: false         # true gives each target with a pose a TF frame
    view_rate: 0.0            # the most pictures and markers a second; 0 is every frame

    # For a detector on the `detector` topic, or for networks that the node runs itself.
    # follow: person          # a name, or the largest of a class. Unset, the first target is followed
    # follow_next: false      # true takes another of that class once the first is gone
    # detector:
    #   model: yolox_nano     # or an ONNX file; `colorpf models get yolox_nano` downloads it
    #   classes: [person]     # unset, all classes are tracked
    #   min_score: 0.0        # the least score that starts a track; 0 chooses it
    #   start_tracks: true    # false only corrects the targets that you choose
    #   remember: 8.0         # seconds for which a track that is not seen can get its name back
    #   max_tracks: 32
    #   width: 300            # of the picture that the boxes are in. Unset, that is the image
    #   resize: crop          # or stretch, pad or pad_bottom_right
    # reid:
    #   model: osnet          # tells people apart
    # verifier:
    #   model: nanotrack      # checks and corrects the followed target's box
    # networks:
    #   cpu_share: 0.5        # the most of one core that they may use

    # How late a detection on ~/select may be. Large frames reach the memory bound first.
    history: 1.0              # seconds
    history_megabytes: 45.0

    # Where ~/save_targets writes. Unset, it is ~/.ros/colorpf.targets.
    # targets_file: ~/cup.targets
    # Files that are named while the node runs must be in this folder. Unset, it is ~/.ros/colorpf.
    # targets_folder: ~/targets

    # Any setting may be given here, and then stays on top of whichever preset is chosen.
    # particles: 300          # more give a steadier box, and use more CPU
    # threads: 2              # 0 is all cores
    # motion:
    #   noise: 0.2            # raise it for erratic targets
    # parts:
    #   layout: strips        # multi-part mode, for a target that is often partly hidden. The default is none

    # Targets to start with. The first is the one on ~/box and ~/pose. One with only a width waits for you to choose it.
    # targets:
    #   cup:
    #     box: [200, 150, 80, 120]   # x, y, w, h in the first frame
    #     width: 0.08                # metres; this gives a pose with no depth camera
    #   ball:
    #     image: ~/ball.png          # a cropped picture to find it by; alpha is a mask
    #   person:
    #     model: ~/person.targets    # a file from ~/save_targets
