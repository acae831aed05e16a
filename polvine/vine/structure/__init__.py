"""Regular vines as pure combinatorics: edges, rules, spanning trees and matrices."""
