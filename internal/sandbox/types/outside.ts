export interface Attachment {
  name: string;
  /** Guessed from the name if absent. */
  type?: string;
  content: string | Uint8Array | ArrayBuffer | Blob;
}

/** An address is `ada@example.com` or `Ada <ada@example.com>`. The sender is the site's. */
export interface Mail {
  to?: string | string[];
  cc?: string | string[];
  bcc?: string | string[];
  replyTo?: string;
  subject: string;
  text?: string;
  html?: string;
  attachments?: Attachment[];
}

export interface Email {
  /** `rejected` lists the recipients whom the mail server refused. If it refuses all, this rejects. */
  send(mail: Mail): Promise<{ id: string; rejected: string[] }>;
}

export interface Dialling {
  /** With its country code: `+15550100199`. */
  to: string;
  /** Where Twilio reports what became of it. */
  statusUrl?: string;
}

export interface Tel {
  sms(message: Dialling & { text: string }): Promise<{ id: string; status: string }>;
  /** Speaks `say`, or follows TwiML that is given or is at `url`. */
  call(
    call: Dialling & ({ say: string } | { twiml: string } | { url: string }),
  ): Promise<{ id: string; status: string }>;
}

export interface Order {
  /** `amount` is the price of one, in the currency's smallest unit. */
  items: { name: string; amount: number; quantity?: number }[];
  currency: string;
  successUrl: string;
  cancelUrl?: string;
  email?: string;
  /** Your own id for the order. */
  reference?: string;
  metadata?: Record<string, string>;
  /** A repeat with the same key gives the first result, and makes nothing new. */
  idempotencyKey?: string;
}

export interface Checkout {
  id: string;
  /** Where to send the customer. Null once the checkout is over. */
  url: string | null;
  status: "open" | "complete" | "expired";
  paid: boolean;
  amount: number;
  currency: string;
  reference: string | null;
  metadata: Record<string, string>;
}

export interface Refund {
  /** The id of a checkout that this package made on this site. */
  checkout: string;
  /** All that is left, if absent. */
  amount?: number;
  reason?: "duplicate" | "fraudulent" | "requested_by_customer";
  idempotencyKey?: string;
}

export interface Payments {
  checkout(order: Order): Promise<Checkout>;
  get(id: string): Promise<Checkout>;
  refund(refund: Refund): Promise<{ id: string; status: string; amount: number }>;
}
