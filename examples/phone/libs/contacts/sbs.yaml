exports: [inc/contacts.h]
targets:
  contacts: {rule: dll, sources: [src/*.cpp]}
