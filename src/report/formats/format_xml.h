/* format_xml: memcheck's XML, protocol 4, with one element a line as its readers expect.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_XML_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_XML_H

#include "report/formats/format.h"

format_function format_xml_write;

#endif
