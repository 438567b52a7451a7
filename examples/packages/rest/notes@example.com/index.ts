export { api } from "./api.ts";
export { webhooks } from "./inbox.ts";
export { assets } from "./photos.ts";
export { jobs } from "./reminders.ts";
