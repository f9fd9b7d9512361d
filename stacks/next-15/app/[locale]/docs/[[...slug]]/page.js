import { notFound } from 'next/navigation'

export default async function Page({ params }) {
  const { slug = [] } = await params
  return slug.includes('missing') ? notFound() : <p>{slug.join()}</p>
}
