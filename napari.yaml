name: ndevm
display_name: ndevm
categories: [Segmentation, Measurement, Image Processing, IO]

contributions:
  commands:
    - id: ndevm.panel
      title: Label and measure
      python_name: ndevm.plugin.panel:Panel
    - id: ndevm.read
      title: Read a calibrated stack
      python_name: ndevm.plugin.files.reader:get_reader
    - id: ndevm.write_labels
      title: Write labels with their calibration
      python_name: ndevm.plugin.files.writer:write_labels
    - id: ndevm.write_mask
      title: Write a mask with its calibration
      python_name: ndevm.plugin.files.writer:write_mask
    - id: ndevm.nuclei_2d
      title: Open the nuclei sample
      python_name: ndevm.plugin.files.samples:nuclei_2d
    - id: ndevm.touching_3d
      title: Open the touching nuclei sample
      python_name: ndevm.plugin.files.samples:touching_3d
    - id: ndevm.foam_3d
      title: Open the foam sample
      python_name: ndevm.plugin.files.samples:foam_3d
    - id: ndevm.cells_4d
      title: Open the dividing cells sample
      python_name: ndevm.plugin.files.samples:cells_4d
    - id: ndevm.channels_5d
      title: Open the two-channel sample
      python_name: ndevm.plugin.files.samples:channels_5d

  widgets:
    - command: ndevm.panel
      display_name: Label and measure

  menus:
    napari/layers/segment:
      - command: ndevm.panel
    napari/layers/measure:
      - command: ndevm.panel
    napari/layers/filter:
      - command: ndevm.panel

  readers:
    - command: ndevm.read
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.lsm", "*.ome", "*.zarr", "*.npy",
        "*.png", "*.bmp", "*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.h5", "*.hdf5", "*.hdf",
        "*.mrc", "*.map", "*.rec", "*.mrcs", "*.st", "*.ali", "*.ccp4",
        "*.hdr", "*.img", "*.hdr.gz", "*.img.gz",
        "*.mrc.gz", "*.map.gz", "*.mrc.bz2", "*.map.bz2", "*.evm",
      ]
      accepts_directories: true

  writers:
    - command: ndevm.write_labels
      display_name: calibrated labels
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .evm, .zarr, .nii, .nii.gz, .nrrd, .nhdr, .h5, .hdf5, .mrc]
    - command: ndevm.write_mask
      display_name: calibrated mask
      layer_types: [image]
      filename_extensions: [.evm]

  sample_data:
    - key: nuclei_2d
      display_name: Nuclei (2D, synthetic)
      command: ndevm.nuclei_2d
    - key: touching_3d
      display_name: Touching nuclei (3D, synthetic)
      command: ndevm.touching_3d
    - key: foam_3d
      display_name: Foam granules (3D, synthetic)
      command: ndevm.foam_3d
    - key: cells_4d
      display_name: Dividing cells (3D + time, synthetic)
      command: ndevm.cells_4d
    - key: channels_5d
      display_name: Nuclei and vesicles (3D + time + 2 channels, synthetic)
      command: ndevm.channels_5d
