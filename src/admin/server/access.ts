import { hash, timingSafeEqual } from 'node:crypto'
import type { AdminOptions } from './options.js'

// Digests have one length, so that not even the token's length shows in the time taken.
const digest = (text: string) => hash('sha256', text, 'buffer')

export function tokenOf({ token }: AdminOptions): string | undefined {
  const now: unknown = typeof token === 'function' ? token() : token
  return typeof now === 'string' && now !== '' ? now : undefined
}

export async function isAuthorized(request: Request, options: AdminOptions) {
  const token = tokenOf(options)
  const given = /^Bearer +(\S+)$/i.exec(request.headers.get('authorization') ?? '')?.[1]
  if (token !== undefined && given !== undefined && timingSafeEqual(digest(given), digest(token))) {
    return true
  }
  return (await options.authorize?.(request)) === true
}

/** A browser sends the user's cookies along with another site's request, and says where it came from. */
export function isCrossSite({ headers, url }: Request): boolean {
  const site = headers.get('sec-fetch-site')
  if (site !== null) return site !== 'same-origin' && site !== 'none'
  const origin = headers.get('origin')
  if (origin === null) return false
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
