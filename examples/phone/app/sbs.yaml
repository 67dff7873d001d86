targets:
  phone:
    rule: exe
    sources: [main.cpp]
    needs: [display, contacts, icons, labels, menu, about]
