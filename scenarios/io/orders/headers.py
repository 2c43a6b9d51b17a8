"""Puts a log's headers into plain English words, whether they are in another language or run together."""

import re
from functools import lru_cache

from scenarios.model.headings import vocabulary, words

LEAST_COMPOUND = 5  # letters of a word that may be made of several
MOST_COMPOUND = 40


def _glossary(translations: dict[str, str]) -> dict[str, str]:
    """Turn English words, each with its translations, into the English for each translation."""
    return {word: english for english, foreign in translations.items() for word in words(foreign)}


# Spanish, Portuguese, French and German.
_ENGLISH = _glossary(
    {
        "date": "fecha data datum",
        "time": "hora heure uhrzeit zeit",
        "created": "creacion creado criacao criado creation erstellt",
        "order": "pedido orden ordenes encomenda commande bestellung bestellungen bestell auftrag auftrage",
        "ordered": "pedida commandee bestellt bestellte",
        "sale": "venta venda vente verkauf verkaufe",
        "sold": "vendida vendido vendue vendu verkauft verkaufte",
        "purchase": "compra achat kauf",
        "invoice": "factura fatura facture",
        "number": "numero nummer nro num nr",
        "id": "identificador identifiant",
        "code": "codigo cod",
        "name": "nombre nome nom bezeichnung",
        "quantity": "cantidad cant quantidade qtd qtde quantite qte menge anzahl stuckzahl",
        "units": "unidad unidades unite stuck pieza",
        "product": "producto produto produit produkt produkte articulo artigo article artikel",
        "line": "linea linha ligne positionen itens",
        "detail": "detalle detalhe",
        "customer": "cliente kunde kunden",
        "buyer": "comprador acheteur kaufer",
        "recipient": "destinatario destinataire empfanger empfang",
        "shipping": "envio expedition versand despacho",
        "delivery": "entrega livraison lieferung liefer zustell zustellung",
        "delivered": "entregado entregue livre livree geliefert zugestellt",
        "estimated": "estimada prevista previsao prevue estimee voraussichtliche",
        "destination": "destino ziel",
        "billing": "facturacion faturamento cobranca facturation rechnung",
        "origin": "origen origem origine herkunft remitente remetente expediteur absender",
        "seller": "vendedor vendedores vendeur verkaufer",
        "supplier": "proveedor proveedores fornecedor fournisseur lieferant",
        "store": "tienda loja magasin boutique filiale filial sucursal",
        "warehouse": "almacen bodega deposito armazem entrepot lager",
        "address": "direccion direcciones domicilio endereco adresse adressen anschrift",
        "city": "ciudad cidade ville stadt ort wohnort",
        "municipality": "municipio comuna commune gemeinde poblacion",
        "locality": "localidad localidade localite",
        "state": "estado etat bundesland uf",
        "province": "provincia",
        "region": "regiao departamento departement kanton",
        "country": "pais pays land lkz",
        "postcode": "cp cep plz postleitzahl",
        "latitude": "latitud breitengrad",
        "longitude": "longitud langengrad",
        "status": "estatus situacao situacion statut",
        "cancelled": "cancelado cancelada cancelacion cancelamento anulado annule annulee annulation storniert storno",
        "returned": "devuelto devolucion devolvido devolucao retour retourne retoure",
        "payment": "pago pagamento paiement zahlung",
        "weight": "peso poids gewicht",
        "length": "largo comprimento longueur lange",
        "width": "ancho largura largeur breite",
        "height": "alto altura hauteur hohe",
        "freight": "flete frete fracht porte porto",
        "cost": "costo coste gasto custo cout frais kosten",
        "price": "precio preco prix preis",
        "value": "valor importe monto montant betrag wert",
        "total": "gesamt",
        "method": "metodo medio forma methode",
        "carrier": "transportista transportadora transporteur",
        "channel": "canal kanal",
        "type": "tipo typ",
        "transaction": "transaccion transacao transaktion",
    }
)
# These are translated only beside a word above, since each is also an English word or abbreviation.
_DOUBTFUL = _glossary(
    {
        "": "de del da do du des d l la le el der",
        "or": "o ou oder",
        "and": "y et und",
        "no": "n",
        "shipping": "port",
        "method": "art",
    }
)
_PIECES = frozenset(_ENGLISH) | vocabulary(
    "order ordered date time ship shipping shipped bill billing delivery delivered customer buyer seller store city "
    "state country region postal zip code address quantity qty unit item line product number no id name status total "
    "price cost freight weight method mode via sale sold purchase invoice created at art detail warehouse origin"
)
_WHOLE_WORDS = vocabulary("lineitem datetime")
# Phrases that cannot be translated word by word. Amazon's "procedencia" is the buyer's address.
_PHRASES = {
    r"(?i)^post(?=[ _-]to[ _-])": "ship",
    r"(?i)procedencia del pedido": "pedido",
    r"(?i)comunidad aut[oó]noma": "provincia",
}


@lru_cache(maxsize=10_000)
def in_english(header: str) -> str:
    """Return `Date_Commande` as "date order", and `QUANTITYORDERED` as "quantity ordered". Plain English stays."""
    for phrase, meaning in _PHRASES.items():
        header = re.sub(phrase, meaning, header)
    own_words = list(words(header))
    pieces = [piece for word in own_words for piece in _split_compound(word)]
    if any(piece in _ENGLISH for piece in pieces):
        pieces = [_ENGLISH.get(piece, _DOUBTFUL.get(piece, piece)) for piece in pieces]
    return header if pieces == own_words else " ".join(filter(None, pieces))


def _split_compound(word: str) -> list[str]:
    """Return the known words of which a word is made, or else the word itself."""
    if word in _WHOLE_WORDS or not LEAST_COMPOUND <= len(word) <= MOST_COMPOUND:
        return [word]
    return _known_pieces(word) or [word]


def _known_pieces(letters: str) -> list[str]:
    """Cut letters into known words, the longest first, or return none. An s may join two, as in German."""
    if letters in _PIECES:
        return [letters]
    for end in range(len(letters) - 2, 1, -1):
        first = letters[:end] if letters[:end] in _PIECES else letters[:end].removesuffix("s")
        rest = _known_pieces(letters[end:]) if first in _PIECES else []
        if rest:
            return [first, *rest]
    return []
