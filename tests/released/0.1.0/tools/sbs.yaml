targets:
  icons: {rule: bitmap, sources: [signal.png]}
  menu: {rule: resource, sources: [menu.txt]}
  show: {rule: exe, sources: [show.c], needs: [icons, menu]}
