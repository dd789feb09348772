#include "report/format_table.h"

#include "report/formats/ci/format_baseline.h"
#include "report/formats/ci/format_junit.h"
#include "report/formats/ci/format_sarif.h"
#include "report/formats/format_folded.h"
#include "report/formats/format_html.h"
#include "report/formats/format_json.h"
#include "report/formats/format_pprof.h"
#include "report/formats/format_suppressions.h"
#include "report/formats/format_xml.h"
#include "report/formats/text/format_text.h"

const struct format formats[FORMAT_COUNT] = {
    [FORMAT_TEXT] = { format_text_write, FORMAT_NEEDS_PRINTED },
    [FORMAT_JSON] = { format_json_write, FORMAT_NEEDS_ALL },
    [FORMAT_XML] = { format_xml_write, FORMAT_NEEDS_FINDINGS },
    [FORMAT_SARIF] = { format_sarif_write, FORMAT_NEEDS_FINDINGS },
    [FORMAT_JUNIT] = { format_junit_write, FORMAT_NEEDS_FINDINGS },
    [FORMAT_HTML] = { format_html_write, FORMAT_NEEDS_ALL },
    [FORMAT_FOLDED] = { format_folded_write, FORMAT_NEEDS_FINDINGS },
    [FORMAT_PPROF] = { format_pprof_write, FORMAT_NEEDS_ALL },
    [FORMAT_SUPPRESSIONS] = { format_suppressions_write, FORMAT_NEEDS_FINDINGS },
    [FORMAT_BASELINE] = { format_baseline_write, FORMAT_NEEDS_ALL },
};
