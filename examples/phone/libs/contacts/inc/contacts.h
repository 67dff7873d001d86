#ifndef CONTACTS_H
#define CONTACTS_H

#include <string>
#include <vector>

struct Contact {
    std::string name;
    std::string number;
};

// Reads lines of a name, a tab and a number.
std::vector<Contact> load_contacts(const std::string &path);

#endif
