import { contentOf } from "../base/http/content-coding.ts";

/** A webhook that came compressed. Its bytes stay as they were sent, and what is read as text is inflated first. */
export class CompressedRequest extends Request {
  async #inflated(): Promise<Response> {
    return new Response(await contentOf(await this.bytes(), this.headers), { headers: this.headers });
  }

  override readonly text = async (): Promise<string> => (await this.#inflated()).text();
  override readonly json = async (): Promise<unknown> => (await this.#inflated()).json();
  override readonly formData: Request["formData"] = async () => (await this.#inflated()).formData();
}
