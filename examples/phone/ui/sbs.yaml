# `about` includes the header of `menu`, which includes that of `labels`.
# Nothing here says so: the resource_deps stage finds it out.
targets:
  icons:  {rule: bitmap, sources: [icons/*.png, icons/*.bmp]}
  about:  {rule: resource, sources: [text/about.txt]}
  menu:   {rule: resource, sources: [text/menu.txt]}
  labels: {rule: resource, sources: [text/labels.txt]}
