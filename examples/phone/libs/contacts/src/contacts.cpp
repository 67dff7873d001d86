#include <fstream>

#include "contacts.h"

std::vector<Contact> load_contacts(const std::string &path)
{
    std::vector<Contact> contacts;
    std::ifstream file(path);
    Contact next;
    while (std::getline(file, next.name, '\t') && std::getline(file, next.number))
        contacts.push_back(next);
    return contacts;
}
