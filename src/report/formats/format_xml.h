/* format_xml: memcheck's XML, protocol 4 (5 with descriptors), with one element a line as its readers expect.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_FORMAT_XML_H
#define LEAKSCAN_REPORT_FORMATS_FORMAT_XML_H

#include "report/formats/format.h"

#define XML_LAST_LINE "</valgrindoutput>\n"

format_function format_xml_write;

/* A process that makes client requests writes one document in parts. Its last report ends that. */
format_function format_xml_write_first_part;
format_function format_xml_write_later_part;

#endif
