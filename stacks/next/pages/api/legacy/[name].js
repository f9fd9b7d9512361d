import { work } from '../../../lib/work'

export default async function handler(request, response) {
  response.end(await work({ orm: 'kysely', job: 'find', name: request.query.name }))
}
