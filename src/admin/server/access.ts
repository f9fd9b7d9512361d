import { hash, timingSafeEqual } from 'node:crypto'
import { PAGE_PROOF, TOKEN_HEADER } from '../token.js'
import type { AdminOptions } from './options.js'

// Digests have one length, so that not even the token's length shows in the time taken.
const digest = (text: string) => hash('sha256', text, 'buffer')

export function tokenOf({ token }: AdminOptions): string | undefined {
  const now: unknown = typeof token === 'function' ? token() : token
  return typeof now === 'string' && now !== '' ? now : undefined
}

function isToken(given: string | null | undefined, options: AdminOptions): boolean {
  const token = given ? tokenOf(options) : undefined
  return token !== undefined && timingSafeEqual(digest(given ?? ''), digest(token))
}

export async function isAuthorized(request: Request, options: AdminOptions) {
  const { headers } = request
  const bearer = /^Bearer +(\S+)$/i.exec(headers.get('authorization') ?? '')?.[1]
  if (isToken(headers.get(TOKEN_HEADER), options) || isToken(bearer, options)) return true
  return (await options.authorize?.(request)) === true
}

function hasPageProof(headers: Headers): boolean {
  const proof = headers.get(PAGE_PROOF)
  const cookies = headers.get('cookie')?.split(/; */) ?? []
  return proof !== null && cookies.includes(`${PAGE_PROOF}=${proof}`)
}

/** A browser sends the user's cookies along with another site's request, and says where it came from. */
export function isCrossSite({ headers, url }: Request, options: AdminOptions): boolean {
  const site = headers.get('sec-fetch-site')
  if (site !== null) return site !== 'same-origin' && site !== 'none'
  const origin = headers.get('origin')
  // A proxy may have rewritten the host. But another site knows neither the token nor the page's cookie.
  if (origin === null || isToken(headers.get(TOKEN_HEADER), options) || hasPageProof(headers))
    return false
  return (
    !URL.canParse(origin) || new URL(origin).host !== (headers.get('host') ?? new URL(url).host)
  )
}

const MAX_BODY_BYTES = 1024

// Hono's own limit rebuilds the request, which fails unless its Node adapter has replaced the globals.
export async function isOversized(request: Request): Promise<boolean> {
  const declared = request.headers.get('content-length')
  if (declared !== null) return Number(declared) > MAX_BODY_BYTES
  const reader = request.bodyUsed ? undefined : request.body?.getReader()
  for (let size = 0; size <= MAX_BODY_BYTES; ) {
    const chunk = await reader?.read()
    if (!chunk || chunk.done) return false
    size += chunk.value.length
  }
  return true
}
