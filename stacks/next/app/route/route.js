import { work } from '../../lib/work'

export async function GET(request) {
  return new Response(`outcome=${await work(Object.fromEntries(request.nextUrl.searchParams))};`)
}
