import { isIP } from "node:net";

interface Cookie {
  /** As it is sent: "name=value", with the server's own bytes. */
  pair: string;
  domain: string;
  /** Whether hosts below the domain get it too. */
  isShared: boolean;
  path: string;
  isSecure: boolean;
}

/** The cookies that servers set during one chain of redirects. None is stored. */
export class CookieJar {
  readonly #cookies = new Map<string, Cookie>();

  take(url: URL, headers: Headers): void {
    for (const line of headers.getSetCookie()) {
      const [pair = "", ...rest] = line.split(";").map((part) => part.trim());
      const attributes = new Map(rest.map(nameAndValue));
      const domain = attributes.get("domain")?.replace(/^\./, "").toLowerCase() || undefined;
      const isOwnDomain = domain === undefined || domain === url.hostname || isBelow(url.hostname, domain);
      if (!pair.includes("=") || !isOwnDomain) continue;
      const path = attributes.get("path");
      const cookie = {
        pair,
        domain: domain ?? url.hostname,
        isShared: domain !== undefined,
        path: path?.startsWith("/") ? path : url.pathname.slice(0, url.pathname.lastIndexOf("/")) || "/",
        isSecure: attributes.has("secure"),
      };
      const key = `${cookie.domain} ${cookie.path} ${pair.slice(0, pair.indexOf("="))}`;
      if (hasExpired(attributes)) this.#cookies.delete(key);
      else this.#cookies.set(key, cookie);
    }
  }

  /** The "name=value" of each cookie that belongs to a URL. */
  pairsFor({ hostname, pathname, protocol }: URL): string[] {
    const belongs = ({ domain, isShared, path, isSecure }: Cookie): boolean =>
      (hostname === domain || (isShared && isBelow(hostname, domain))) &&
      `${pathname}/`.startsWith(path.endsWith("/") ? path : `${path}/`) &&
      (!isSecure || protocol === "https:");
    return [...this.#cookies.values()].filter(belongs).map(({ pair }) => pair);
  }
}

function nameAndValue(attribute: string): [string, string] {
  const [name = "", ...value] = attribute.split("=");
  return [name.trim().toLowerCase(), value.join("=").trim()];
}

/** A domain without a dot, such as "org", is nobody's. */
function isBelow(host: string, domain: string): boolean {
  return domain.includes(".") && isIP(host) === 0 && host.endsWith(`.${domain}`);
}

function hasExpired(attributes: Map<string, string>): boolean {
  const maxAge = attributes.get("max-age");
  return maxAge ? Number(maxAge) <= 0 : Date.parse(attributes.get("expires") ?? "") < Date.now();
}
