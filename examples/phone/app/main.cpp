#include <sstream>
#include <string>

#include "about_resource.h"
#include "contacts.h"
#include "display.h"
#include "icons_bitmap.h"
#include "labels_resource.h"
#include "menu_resource.h"

static void draw_app(const sbs_bitmap &icon, const char *label)
{
    std::vector<char> row(icon.width + 1);
    for (int y = 0; y < icon.height; y++) {
        display_pixels(row.data(), icon.rgba + 4 * y * icon.width, icon.width);
        display_text(row.data(), y == icon.height / 2 ? label : "");
    }
    display_rule();
}

int main(int, char **argv)
{
    display_rule();
    display_text(labels_resources[LABELS_TITLE], "");
    display_rule();

    for (int app = 0; app < MENU_RESOURCE_COUNT; app++) {
        int icon, label;
        std::istringstream(menu_resources[app]) >> icon >> label;
        draw_app(icons_bitmaps[icon], labels_resources[label]);
    }

    std::string program = argv[0];
    std::string folder = program.substr(0, program.rfind('/') + 1);
    for (const Contact &contact : load_contacts(folder + "../share/contacts.txt"))
        display_text(contact.name.c_str(), contact.number.c_str());
    display_text("", about_resources[ABOUT_FOOTER]);
    display_rule();
}
