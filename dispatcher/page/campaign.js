// The view of one campaign: the one that the address names, or else the newest.

import { Missing, campaignPath, getJson } from "./api.js";
import { newest, showCampaigns, standing } from "./campaigns.js";
import { announce, byId } from "./dom.js";
import { clearReport, showReport } from "./report.js";

export const campaign = {
  restMs: 0,
  leave: clearReport,

  async load({ hash }) {
    const summaries = await getJson("campaigns");
    return { summaries, summary: hash ? await find(hash, summaries) : newest(summaries) };
  },

  async draw({ summaries, summary }, { hash }) {
    showCampaigns(summaries, summary);
    const absence = hash
      ? `There is no campaign ${hash}.`
      : `No campaign yet. Submit one with: tcsched run FILE --server ${new URL(".", location)}`;
    announce("no-campaign", summary ? "" : absence);
    if (summary) await showReport(summary);
    else clearReport();
    byId("downloads").hidden = !summary;
    return summary && `${standing(summary)[1]} · ${summary.name}`;
  },
};

async function find(id, summaries) {
  try {
    return summaries.find((summary) => summary.id === id) ?? (await getJson(campaignPath(id)));
  } catch (error) {
    if (!(error instanceof Missing)) throw error;
  }
}
